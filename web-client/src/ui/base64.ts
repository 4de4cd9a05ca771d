// Converts files to and from base64.

export function dataUrlOf(file: Blob): Promise<string> {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(`${reader.result}`);
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(file);
  });
}

export async function toBase64(file: Blob): Promise<string> {
  return (await dataUrlOf(new Blob([file]))).split(",")[1] ?? "";
}

export function fromBase64(text: string): Blob {
  return new Blob([Uint8Array.from(atob(text), (byte) => byte.charCodeAt(0))]);
}
