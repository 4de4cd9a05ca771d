// Runs one measurement, in which clients join their rooms and some of them type.
import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import type { Client, Contender } from "./contenders.js";
import type { Server } from "./processes.js";

const WARM_UP_SECONDS = 2;
const SECONDS = 10;
const TIMEOUT_MS = 60_000;
// Each keystroke is a character of its own, so that a lost or doubled one shows.
const FIRST_KEY = 0x4e00;

export interface Load {
  relays: number;
  rooms: number;
  /** The number of clients in each room, and how many of them type. */
  clients: number;
  typists: number;
  /** Keys a second, in all. Without it, each typist types again as soon as everybody has their last key. */
  rate?: number;
}

const nth = <T>(items: T[], n: number) => items[n % items.length] as T;

class Room {
  clients: Client[] = [];
  private readonly typedAt: number[] = [];

  constructor(private readonly load: Load) {}

  /** Reports how long each key takes to reach each client that only reads. */
  async open(
    contender: Contender,
    servers: Server[],
    name: string,
    report: (delay: number) => void,
  ): Promise<void> {
    await contender.create(nth(servers, 0), name);
    const join = (_: unknown, index: number) => {
      let seen = 0;
      return contender.join(nth(servers, index), name, (keys) => {
        while (index >= this.load.typists && seen < keys)
          report(performance.now() - nth(this.typedAt, seen++));
      });
    };
    this.clients = await Promise.all(Array.from({ length: this.load.clients }, join));
  }

  type(): void {
    const key = this.typedAt.push(performance.now()) - 1;
    nth(this.clients, key % this.load.typists).type(String.fromCharCode(FIRST_KEY + key));
  }

  async check(): Promise<void> {
    const deadline = performance.now() + TIMEOUT_MS;
    const isBehind = (client: Client) => client.keys() < this.typedAt.length;
    while (this.clients.some(isBehind) && performance.now() < deadline) await sleep(10);
    const text = nth(this.clients, 0).text();
    const typed = this.typedAt.map((_, key) => String.fromCharCode(FIRST_KEY + key));
    assert.deepEqual([...text].sort(), typed);
    for (const client of this.clients) assert.equal(client.text(), text);
  }
}

/** Fails unless all in a room end with the same text, which has every key once. */
export async function measure(contender: Contender, load: Load) {
  const servers: Server[] = [];
  const rooms = Array.from({ length: load.rooms }, () => new Room(load));
  const delays: number[] = [];
  const total = (figure: "cpuMicroseconds" | "residentBytes") =>
    servers.reduce((sum, server) => sum + server[figure](), 0);

  let onDelivery = () => {};
  const report = (delay: number) => {
    delays.push(delay);
    onDelivery();
  };

  async function delivered(keys: number): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve, reject) => {
      timer = setTimeout(reject, TIMEOUT_MS, new Error("updates are missing"));
      onDelivery = () => delays.length >= keys * (load.clients - load.typists) && resolve();
      onDelivery();
    });
    clearTimeout(timer);
  }

  async function type(seconds: number) {
    const [start, cpuBefore] = [performance.now(), total("cpuMicroseconds")];
    let keys = 0;
    for (delays.length = 0; performance.now() < start + seconds * 1000; keys++) {
      if (load.rate) await sleep(Math.max(0, start + (keys * 1000) / load.rate - performance.now()));
      else await delivered(keys + 1 - load.typists);
      nth(rooms, keys).type();
    }
    await delivered(keys);
    const cpu = (total("cpuMicroseconds") - cpuBefore) / (keys * (load.clients - 1));
    return { cpu, rate: keys / seconds };
  }

  try {
    while (servers.length < load.relays) servers.push(await contender.start());
    const [empty, waiting, run] = [total("residentBytes"), rooms.entries(), Date.now()];
    const openRooms = async () => {
      for (const [number, room] of waiting)
        await room.open(contender, servers, `${run}-${number}.xml`, report);
    };
    await Promise.all(Array.from({ length: 4 }, openRooms));
    await type(WARM_UP_SECONDS);
    const { cpu, rate } = await type(SECONDS);
    const memory = (total("residentBytes") - empty) / (load.rooms * load.clients) / 1000;

    for (const room of rooms) await room.check();
    delays.sort((a, b) => a - b);
    const delay = (share: number) => nth(delays, Math.floor(delays.length * share));
    return { cpu, rate, memory, median: delay(0.5), p99: delay(0.99) };
  } finally {
    for (const room of rooms) for (const client of room.clients) client.close();
    for (const server of servers) await server.stop();
  }
}
