// One interface over coxml and Hocuspocus, each with its own server and client library.
import { fileURLToPath } from "node:url";
import { HocuspocusProvider, HocuspocusProviderWebsocket } from "@hocuspocus/provider";
import WebSocket from "ws";
import { connect } from "../../web-client/dist/index.js";
import { launch, newFolder, type Server } from "./processes.js";

export interface Client {
  /** Types a key at the end of the text. */
  type(key: string): void;
  /** The number of keys in the text. */
  keys(): number;
  text(): string;
  close(): void;
}

export interface Contender {
  start(): Promise<Server>;
  create(server: Server, name: string): Promise<void>;
  /** Connects a client, which calls `onUpdate` after each update with the number of keys in its text. */
  join(server: Server, name: string, onUpdate: (keys: number) => void): Promise<Client>;
}

export const coxml = (...flags: string[]): Contender => ({
  start() {
    const data = newFolder();
    const args = ["--listen", "127.0.0.1:0", "--data", data, "--log-level", "warn", ...flags];
    return launch(process.env.COXML_BINARY ?? "target/release/coxml", args, data);
  },
  async create(server, name) {
    const answer = await fetch(`${server.url}api/docs/${name}`, { method: "PUT", body: "<p></p>" });
    const body = await answer.text();
    if (!answer.ok) throw new Error(body);
  },
  async join(server, name, onUpdate) {
    const live = await connect(`${server.url}d/${name}`);
    const { doc } = live;
    const keys = () => doc.length - "<p></p>".length;
    doc.on("change", () => onUpdate(keys()));
    return {
      type: (key) => doc.edit(3 + keys(), 3 + keys(), key),
      keys,
      text: () => doc.toXml().slice(3, -4),
      close: () => live.close(),
    };
  },
});

export const hocuspocus: Contender = {
  start: () => launch(process.execPath, [fileURLToPath(new URL("hocuspocus.js", import.meta.url))]),
  async create() {},
  async join(server, name, onUpdate) {
    const url = server.url.replace("http", "ws");
    const socket = new HocuspocusProviderWebsocket({ url, WebSocketPolyfill: WebSocket });
    // Neither contender sends presence.
    const provider = new HocuspocusProvider({ websocketProvider: socket, name, awareness: null });
    await new Promise((synced) => provider.on("synced", synced).attach());
    const text = provider.document.getText();
    provider.document.on("update", () => onUpdate(text.length));
    return {
      type: (key) => text.insert(text.length, key),
      keys: () => text.length,
      text: () => text.toString(),
      close: () => socket.destroy(),
    };
  },
};
