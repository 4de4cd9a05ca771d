// How a browser loads the WASM and opens a socket. `#platform` resolves to this file or to node.ts.

export function wasm(): Promise<Response | Uint8Array> {
  return fetch(new URL("coxml.wasm", import.meta.url));
}

export function openSocket(url: URL): WebSocket {
  return new WebSocket(url);
}
