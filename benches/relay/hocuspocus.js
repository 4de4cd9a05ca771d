// The peer's server, started as its documentation shows. It stores nothing.
import { Server } from "@hocuspocus/server";

const server = new Server({ address: "127.0.0.1", port: 0, quiet: true });
await server.listen();
console.log(`Hocuspocus is at http://127.0.0.1:${server.address.port}/`);
