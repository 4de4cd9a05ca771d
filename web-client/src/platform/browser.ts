export function wasm(): Promise<Response | Uint8Array> {
  return fetch(new URL("coxml.wasm", import.meta.url));
}

export function openSocket(url: URL): WebSocket {
  return new WebSocket(url);
}
