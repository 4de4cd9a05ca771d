// A TCP proxy that stands for one person's network link to the server.
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import type { Lifetime } from "./server.js";

/** Carries a connection's bytes in order, and calls `deliver` with each part as it leaves. */
type Line = (connection: Socket, bytes: Buffer, deliver: (part: Buffer) => void) => void;

const wideLine: Line = (_, bytes, deliver) => deliver(bytes);

const PACKET_BYTES = 1400;

/** A line on which the connections take turns, packet by packet. */
function narrowLine(t: Lifetime, bytesPerSecond: number): Line {
  const queues = new Map<Socket, { part: Buffer; deliver: (part: Buffer) => void }[]>();
  let freeAt = 0;
  const timer = setInterval(() => {
    for (const [connection, queue] of queues) {
      if (freeAt > performance.now()) return;
      const [{ part, deliver }] = queue.splice(0, 1) as [(typeof queue)[0]];
      freeAt += (1000 * part.length) / bytesPerSecond;
      deliver(part);
      queues.delete(connection);
      if (queue.length > 0) queues.set(connection, queue);
    }
  }, 1);
  t.after(() => clearInterval(timer));
  return (connection, bytes, deliver) => {
    if (queues.size === 0) freeAt = Math.max(freeAt, performance.now());
    const queue = queues.get(connection) ?? [];
    for (let at = 0; at === 0 || at < bytes.length; at += PACKET_BYTES)
      queue.push({ part: bytes.subarray(at, at + PACKET_BYTES), deliver });
    queues.set(connection, queue);
  };
}

/** It delays data in each direction, and can be cut off while other people stay connected. */
export class LinkProxy {
  url = "";
  online = true;
  /** The bytes that the client has sent. */
  sent = 0;
  private readonly sockets = new Set<Socket>();

  static async start(
    t: Lifetime,
    serverUrl: string,
    delayMs = 0,
    bytesPerSecond?: number,
  ): Promise<LinkProxy> {
    const proxy = new LinkProxy();
    const [up, down] = [0, 1].map(() => (bytesPerSecond ? narrowLine(t, bytesPerSecond) : wideLine)) as [
      Line,
      Line,
    ];
    const { hostname, port } = new URL(serverUrl);
    const listener = createServer({ noDelay: true }, (client) => {
      if (!proxy.online) return void client.destroy();
      const server = connect({ host: hostname, port: Number(port), noDelay: true });
      client.on("data", ({ length }) => {
        proxy.sent += length;
      });
      // A narrow link also counts the round trip of the TCP handshake.
      if (bytesPerSecond) setTimeout(() => client.resume(), 2 * delayMs);
      proxy.forward(client, server, delayMs, up);
      proxy.forward(server, client, delayMs, down);
      if (bytesPerSecond) client.pause();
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

  private forward(from: Socket, to: Socket, delayMs: number, line: Line): void {
    this.sockets.add(from);
    from.on("error", () => to.destroy());
    from.on("close", () => this.sockets.delete(from));
    // Timers of one length fire in the order that they were set.
    from.on("data", (bytes) => line(from, bytes, (part) => setTimeout(() => to.write(part), delayMs)));
    from.on("end", () => line(from, Buffer.of(), () => setTimeout(() => to.end(), delayMs)));
  }
}
