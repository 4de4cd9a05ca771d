// A TCP proxy that stands for one person's network link to the server.
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import type { Lifetime } from "./server.js";

/** It delays data in each direction, and can be cut off while other people stay connected. */
export class LinkProxy {
  url = "";
  online = true;
  /** The bytes that the client has sent. */
  sent = 0;
  private readonly sockets = new Set<Socket>();

  static async start(t: Lifetime, serverUrl: string, delayMs = 0): Promise<LinkProxy> {
    const proxy = new LinkProxy();
    const { hostname, port } = new URL(serverUrl);
    const listener = createServer({ noDelay: true }, (client) => {
      if (!proxy.online) return void client.destroy();
      const server = connect({ host: hostname, port: Number(port), noDelay: true });
      client.on("data", ({ length }) => {
        proxy.sent += length;
      });
      proxy.forward(client, server, delayMs);
      proxy.forward(server, client, delayMs);
    });
    t.after(() => {
      proxy.setOnline(false);
      listener.close();
    });
    await once(listener.listen(0, "127.0.0.1"), "listening");
    proxy.url = `http://127.0.0.1:${(listener.address() as AddressInfo).port}`;
    return proxy;
  }

  /** Going offline drops whatever is on its way. */
  setOnline(online: boolean): void {
    this.online = online;
    if (!online) for (const socket of this.sockets) socket.destroy();
  }

  private forward(from: Socket, to: Socket, delayMs: number): void {
    this.sockets.add(from);
    from.on("error", () => to.destroy());
    from.on("close", () => this.sockets.delete(from));
    // Timers of one length fire in the order that they were set.
    from.on("data", (bytes) => setTimeout(() => to.write(bytes), delayMs));
    from.on("end", () => setTimeout(() => to.end(), delayMs));
  }
}
