// `connect` and `Live`. The sync protocol is a state machine in Rust; this file gives it a socket, a timer
// and storage.
import { openSocket } from "#platform";
import { Api, escapePath, parseLink, UNREACHABLE } from "./api.js";
import { Replica } from "./core.js";
import { Doc } from "./doc.js";
import { Emitter } from "./emitter.js";
import { TabStorage } from "./offline/tab-storage.js";
import { Threads } from "./threads.js";
import type { Action, Clash, Person, Status } from "./types.js";
import { reviewerKey } from "./ui/preferences.js";

export interface ConnectOptions {
  /** The name on this client's changes and cursor, unless its token fixes one. */
  author?: string;
  /** A share link's token, the admin token or a JWT. By default, the link's `#token=`. */
  token?: string;
  /** In a browser, keep the document and unsent work in IndexedDB, and open from there. */
  offline?: boolean;
}

export interface LiveEvents {
  /** `status`, `name`, `canEdit`, `canComment`, `suggesting` or `storageError` has changed. */
  status: Status;
  presence: readonly Person[];
  /** This client was offline for too long, so its unsent work was merged in as one new change. */
  rewritten: { before: string; clashes: Clash[] };
}

/** The server could not be reached, or refused. */
export class ConnectionError extends Error {
  constructor(readonly status: Status) {
    super(("reason" in status && status.reason) || UNREACHABLE);
  }
}

/** Opens the document at a `/d/` or `/p/` link, and keeps it in sync until `close`. */
export async function connect(link: string | URL, options: ConnectOptions = {}): Promise<Live> {
  const { server, name, token } = parseLink(link);
  const api = new Api(server, options.token ?? token, options.author);
  const found = options.offline ? await TabStorage.open(api.link(name), api.token) : undefined;
  // A closed tab's unsent work that does not apply to this replica yet is sent over its own connection.
  for (const leftover of found?.leftovers ?? [])
    void sendLeftover(new Live(api, name, leftover.replica, leftover), leftover);
  const live = new Live(api, name, found?.tab.replica ?? Replica.client(), found?.tab);
  await live.loaded();
  return live;
}

async function sendLeftover(live: Live, storage: TabStorage): Promise<void> {
  await live.saved().then(
    () => storage.discard(),
    (error) => console.warn("A closed tab's work was kept, because it could not be sent:", error),
  );
  live.close();
}

/** A document that stays in sync with a server, and reconnects by itself. */
export class Live extends Emitter<LiveEvents> {
  readonly doc: Doc;
  readonly threads: Threads;
  /** @internal */
  readonly api: Api;
  /** @internal */
  readonly storage: TabStorage | undefined;
  /** @internal The last `rewritten` event, for a listener that is added after it. */
  lastRewrite: LiveEvents["rewritten"] | undefined;
  private readonly linkName: string;
  private readonly closing = new AbortController();
  private socket: WebSocket | undefined;
  private releaseSendLock: (() => void) | undefined;
  /** The updates that were unsent when the socket opened. */
  private unsentAtOpen: Uint8Array[] = [];
  /** Those of them that were merged in as a new change. The other tabs are told once that change is saved. */
  private rewritten: Uint8Array[] = [];
  /** Goes up at each attempt to connect and at each disconnect, so that an outdated attempt can notice. */
  private attempt = 0;
  private timer: ReturnType<typeof setTimeout> | undefined;
  private pollQueued = false;
  /**
   * True while `poll` emits change events. It goes on to send what listeners edit, so no other poll is
   * needed.
   */
  private announcing = false;
  /** What the last `status` event stood for, as JSON, so that one is emitted only for a difference. */
  private lastStatus = "";
  private presence: Record<string, unknown> = {};
  private otherPeople: Person[] = [];

  /** @internal */
  constructor(api: Api, name: string, replica: Replica, storage?: TabStorage) {
    super();
    this.api = api;
    this.linkName = name;
    this.storage = storage;
    this.doc = new Doc(replica);
    this.threads = new Threads(this, () => this.pollSoon());
    if (storage) replica.setReviewerKey(reviewerKey());
    replica.setToken(api.token ?? "");
    replica.setAuthor(api.author ?? "");
    this.doc.on("change", () => this.announcing || this.pollSoon());
    let displaced = this.doc.displaced();
    this.doc.on("displaced", (now) => {
      const dismissed = displaced.map(({ id }) => id).filter((id) => !now.some((work) => work.id === id));
      if (dismissed.length > 0 && !this.closing.signal.aborted)
        storage?.broadcast({ rewritten: [], dismissed });
      displaced = now;
      if (!this.announcing) this.pollSoon();
    });
    storage?.on("update", () => this.poll());
    const { signal } = this.closing;
    globalThis.addEventListener?.("online", () => this.retry(), { signal });
    globalThis.addEventListener?.("offline", () => this.socketClosed(), { signal });
    globalThis.addEventListener?.("pageshow", (event) => event.persisted && this.retry(), { signal });
    globalThis.addEventListener?.("pagehide", () => this.leave(), { signal });
    this.pollSoon();
  }

  get status(): Status {
    if (this.closing.signal.aborted) return { state: "stopped", cause: "closed", reason: "it was closed" };
    return this.doc.replica.status();
  }

  /** The document's name on the server, which follows a rename. */
  get name(): string {
    return this.doc.replica.documentName() || this.linkName;
  }

  get author(): string {
    return this.doc.replica.author();
  }

  set author(name: string) {
    this.api.author = name;
    this.doc.setAuthor(name);
    this.pollSoon();
  }

  get canEdit(): boolean {
    return this.doc.replica.canEdit();
  }

  get canComment(): boolean {
    return this.doc.replica.canComment();
  }

  /**
   * While this is set, each edit of `doc` becomes a suggestion, and the shared document stays as it is. `doc` then reads
   * as if this person's open suggestions had been accepted.
   */
  get suggesting(): boolean {
    return this.doc.replica.isSuggesting();
  }

  set suggesting(suggesting: boolean) {
    this.doc.replica.setSuggesting(suggesting);
    this.doc.announce(false);
    this.emitStatus();
  }

  /** Whether some edits or comments are not yet on the server's disk. */
  get hasUnsent(): boolean {
    return this.doc.replica.hasUnsent();
  }

  /** Why the browser is not keeping an offline copy, if it was asked to and cannot. */
  get storageError(): string | undefined {
    return this.storage?.error;
  }

  get others(): readonly Person[] {
    return this.otherPeople;
  }

  /** Adds these fields to the state that others see of this client, which is limited to 2 KB of JSON. */
  setPresence(fields: Record<string, unknown>): void {
    this.presence = { ...this.presence, ...fields };
    this.doc.replica.setPresence(JSON.stringify(this.presence));
    this.pollSoon();
  }

  /** Uses another token from the next connection on, and connects again if the last was refused. */
  setToken(token: string): void {
    this.api.token = token;
    this.doc.replica.setToken(token);
    this.retry();
  }

  /** Connects now, if there is no connection. */
  retry(): void {
    this.doc.replica.retry();
    this.poll();
  }

  /** Resolves once every edit is on the server's disk. Rejects if the connection stops for good. */
  saved(): Promise<void> {
    return this.until(
      ({ state }) => state === "saved",
      ({ state }) => state === "stopped",
    );
  }

  /** Disconnects for good. Await `saved` first, to be sure that the last edits have arrived. */
  close(): void {
    this.leave();
    this.closing.abort();
    clearTimeout(this.timer);
    this.storage?.close();
    this.emitStatus();
  }

  /** @internal */
  async loaded(): Promise<void> {
    try {
      await this.until(
        () => this.doc.replica.isLoaded(),
        ({ state }) => state === "stopped" || state === "offline",
      );
    } catch (error) {
      this.close();
      throw error;
    }
  }

  private until(done: (status: Status) => boolean, failed: (status: Status) => boolean): Promise<void> {
    return new Promise((resolve, reject) => {
      const check = (status: Status) => {
        if (done(status)) resolve();
        else if (failed(status)) reject(new ConnectionError(status));
        else return;
        stop();
      };
      const stop = this.on("status", check);
      this.emitStatus();
      check(this.status);
    });
  }

  private leave(): void {
    this.doc.replica.leave();
    this.poll();
    this.storage?.writeNow();
  }

  /** Polls in a microtask, so that edits made in one go are sent as one update. */
  private pollSoon(): void {
    if (this.pollQueued) return;
    this.pollQueued = true;
    queueMicrotask(() => {
      this.pollQueued = false;
      this.poll();
    });
  }

  /**
   * Emits the document's changes, does all that the protocol asks for, and sets a timer for its next
   * deadline.
   */
  private poll(): void {
    if (this.closing.signal.aborted) return;
    const { replica } = this.doc;
    this.announcing = true;
    this.doc.announce(false);
    this.announcing = false;
    this.threads.announce();
    for (let action = replica.poll(); action; action = replica.poll()) this.perform(action);
    clearTimeout(this.timer);
    const deadline = replica.deadline();
    if (deadline !== undefined)
      this.timer = setTimeout(() => this.poll(), Math.max(0, deadline - Date.now()));
    if (!this.hasUnsent) {
      if (this.rewritten.length > 0) this.storage?.broadcast({ rewritten: this.rewritten.splice(0) });
      this.releaseSendLock?.();
    }
    this.emitStatus();
  }

  private emitStatus(): void {
    const { status } = this;
    const summary = JSON.stringify([
      status,
      this.name,
      this.canEdit,
      this.canComment,
      this.suggesting,
      this.storageError,
      this.doc.replica.isLoaded(),
    ]);
    if (summary === this.lastStatus) return;
    this.lastStatus = summary;
    this.storage?.setLink(this.api.link(this.name));
    this.emit("status", status);
  }

  private perform(action: Action): void {
    switch (action.type) {
      case "connect":
        void this.connectSocket();
        break;
      case "disconnect":
        this.closeSocket();
        break;
      case "send":
        this.socket?.send(action.bytes);
        break;
      case "store":
        this.storage?.store(action.bytes, action.fresh);
        break;
      case "edited":
        this.storage?.broadcast({ edit: action.bytes });
        break;
      case "presence":
        this.otherPeople = this.doc.replica
          .others()
          .map((other) => ({ ...other, state: parseObject(other.state) }));
        this.emit("presence", this.otherPeople);
        break;
      case "rewritten":
        this.rewritten = this.unsentAtOpen;
        this.lastRewrite = { before: action.before, clashes: action.clashes };
        this.emit("rewritten", this.lastRewrite);
        break;
    }
  }

  private async connectSocket(): Promise<void> {
    const { replica } = this.doc;
    const attempt = ++this.attempt;
    const releaseSendLock = this.hasUnsent ? await this.storage?.acquireSendLock() : undefined;
    if (attempt !== this.attempt) return releaseSendLock?.();
    this.releaseSendLock = releaseSendLock;

    const url = new URL(`ws/${escapePath(this.name)}`, this.api.server);
    url.protocol = url.protocol.replace("http", "ws");
    try {
      this.socket = openSocket(url);
    } catch (error) {
      console.warn(error);
      return queueMicrotask(() => this.socketClosed());
    }
    this.socket.binaryType = "arraybuffer";
    this.socket.onopen = () => {
      this.unsentAtOpen = this.storage ? replica.unsent() : [];
      replica.opened();
      this.poll();
    };
    this.socket.onmessage = ({ data }) => {
      replica.received(new Uint8Array(data));
      this.poll();
    };
    this.socket.onclose = () => this.socketClosed();
    // Every error is followed by a close, but Node throws those that have no listener.
    this.socket.onerror = () => {};
  }

  private socketClosed(): void {
    this.doc.replica.closed();
    this.poll();
  }

  private closeSocket(): void {
    this.attempt++;
    this.releaseSendLock?.();
    if (this.socket) Object.assign(this.socket, { onopen: null, onmessage: null, onclose: null }).close();
    this.socket = undefined;
  }
}

function parseObject(json: string): Record<string, unknown> {
  try {
    return { ...JSON.parse(json) };
  } catch {
    return {};
  }
}
