// How Node loads the WASM and opens a socket. `#platform` resolves to this file or to browser.ts.
import { readFile } from "node:fs/promises";
import NodeSocket from "ws";

export function wasm(): Promise<Response | Uint8Array> {
  return readFile(new URL("coxml.wasm", import.meta.url));
}

export function openSocket(url: URL): WebSocket {
  return new NodeSocket(url) as unknown as WebSocket;
}
