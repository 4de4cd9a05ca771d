// `Threads`, the comments and suggestions of a connected document. The rules are in Rust, and accepting is the server's.
import { docPath } from "./api.js";
import { Emitter } from "./emitter.js";
import type { Live } from "./live.js";
import type { ChangeId, Denial, Patch, Thread } from "./types.js";

interface ThreadEvents {
  /** The ids of the threads that were added, changed or deleted, by anyone. It is not emitted when they only move. */
  change: string[];
  denied: Denial;
}

/** The suggestions that a request covers, and why it leaves out each of the others. */
interface Outcome {
  ids: string[];
  skipped: { id: string; reason: string }[];
}

/** All of it works offline, except for the methods that return a promise. Offsets are into `live.doc.toXml()`. */
export class Threads extends Emitter<ThreadEvents> {
  /** @internal */
  constructor(
    private readonly live: Live,
    private readonly sendSoon: () => void,
  ) {
    super();
  }

  private get replica() {
    return this.live.doc.replica;
  }

  /** All threads as they are now, in the order in which they were last changed. */
  list(): Thread[] {
    this.announce();
    return this.replica.threads(undefined, false);
  }

  get(id: string): Thread | undefined {
    this.announce();
    return this.replica.threads([id], false)[0];
  }

  /** Starts a thread on a span, and returns its id. */
  comment(from: number, to: number, text: string): string {
    return this.sent(this.replica.comment(from, to, text));
  }

  /** Suggests replacements that belong together, as `doc.editAll` would make them, and returns the thread's id. */
  suggest(patches: readonly Patch[], comment = ""): string {
    return this.sent(this.replica.suggest([...patches], comment));
  }

  /** Suggests all in which `xml` differs from the document, each difference by itself. Resolves to the threads' ids. */
  async suggestXml(xml: string): Promise<string[]> {
    const { api, name } = this.live;
    await this.live.saved();
    const upload = { method: "PUT", body: xml, headers: { "Content-Type": "text/plain; charset=utf-8" } };
    const response = await api.fetch(docPath(name), { suggest: "", author: api.author }, upload);
    return (await response.json()).threads;
  }

  /** Returns the new comment's id. */
  reply(thread: string, text: string): string {
    return this.sent(this.replica.writeComment(thread, undefined, text));
  }

  editComment(thread: string, comment: string, text: string): void {
    this.sent(this.replica.writeComment(thread, comment, text));
  }

  deleteComment(thread: string, comment: string): void {
    this.sent(this.replica.eraseComment(thread, comment));
  }

  resolve(thread: string): void {
    this.sent(this.replica.decide(thread, "resolve"));
  }

  reopen(thread: string): void {
    this.sent(this.replica.decide(thread, "reopen"));
  }

  reject(thread: string): void {
    this.sent(this.replica.decide(thread, "reject"));
  }

  /** Deletes one's own thread. If others have replied, it is resolved instead. */
  withdraw(thread: string): void {
    this.sent(this.replica.decide(thread, "withdraw"));
  }

  /** What accepting would do. `errors` are those of the schema that the document does not have yet. */
  async preview(ids: readonly string[]): Promise<Outcome & { patches: Patch[]; errors: string[] }> {
    await this.live.saved();
    return this.live.api.send("POST", docPath(this.live.name, "threads", "preview"), { ids });
  }

  /**
   * Has the server apply suggestions as one change, and only once. It skips any whose text has changed, or that its
   * author has revised since this call.
   */
  accept(ids: readonly string[]): Promise<Outcome & { change: ChangeId | null }> {
    return this.acceptAsOf(this.seenRevision(), ids);
  }

  /** @internal The revision of the threads that this person has now, once their own unsent work is stored. */
  async seenRevision(): Promise<number> {
    if (this.live.hasUnsent) await this.live.saved();
    return this.replica.threadsRevision();
  }

  /** @internal */
  async acceptAsOf(seen: Promise<number>, ids: readonly string[]): ReturnType<Threads["accept"]> {
    const revision = await seen;
    await this.live.saved();
    return this.live.api.send("POST", docPath(this.live.name, "threads", "accept"), { ids }, { revision });
  }

  /** @internal Emits events for what has happened to the threads since the last call. */
  announce(): void {
    const changed = this.replica.takeChangedThreads();
    if (changed.length > 0) this.emit("change", changed);
    for (const denial of this.replica.takeDenials()) this.emit("denied", denial);
  }

  private sent<T>(result: T): T {
    // While suggesting, the text shows what has become of one's own suggestions.
    this.live.doc.announce(false);
    this.announce();
    this.sendSoon();
    return result;
  }
}
