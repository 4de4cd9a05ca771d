import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import type { Lifetime } from "./server.js";

/** A TCP proxy that takes one client offline while the server goes on for the others. */
export class ProxySwitch {
  url = "";
  online = true;
  private readonly sockets = new Set<Socket>();

  static async start(t: Lifetime, serverUrl: string): Promise<ProxySwitch> {
    const proxy = new ProxySwitch();
    const { hostname, port } = new URL(serverUrl);
    const listener = createServer({ noDelay: true }, (client) => {
      if (!proxy.online) return void client.destroy();
      const server = connect({ host: hostname, port: Number(port), noDelay: true });
      proxy.forward(client, server);
      proxy.forward(server, client);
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

  private forward(from: Socket, to: Socket): void {
    this.sockets.add(from);
    from.on("error", () => to.destroy());
    from.on("close", () => this.sockets.delete(from));
    from.pipe(to);
  }
}
