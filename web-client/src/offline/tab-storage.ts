// Stores this tab's replica of a document, and exchanges unsent work with the browser's other tabs.
//
// Each tab writes a copy of its own, and holds a lock named by that copy's id. So a copy whose lock is free
// belongs to a tab that has closed, and the next tab to open the document takes over its work.
import { Replica } from "../core.js";
import { Emitter } from "../emitter.js";
import { messageOf } from "../ui/format.js";
import { sleep, throttle } from "../ui/timing.js";
import { acquireLock, type ReleaseLock, tryLock } from "./locks.js";
import { type Notes, OfflineStore, type StoredCopy } from "./store.js";

/** How long to wait after a failed write before storing everything again. */
const RETRY_MS = 5000;
/** How long records may wait to be written if the server has them too. */
const LAZY_WRITE_MS = 1000;
/** Lets the browser finish clearing before the database is made again. */
const REOPEN_MS = 200;
/** How long a reloaded page waits for the page before it to release its copy. */
const RECLAIM_TIMEOUT_MS = 1000;
/** How long a closed tab's copy is left alone, in case that tab is only reloading. */
const TAKE_OVER_MS = 3000;
const CLEARED = "its storage was cleared";

/**
 * What a tab broadcasts to the others:
 * - `edit`: a new edit.
 * - `rewritten`: the updates that it has delivered as one new change. Release 1 reads this field from every message
 *   that is not an edit, so it is always there.
 * - `dismissed`: the ids of displaced work that it has dealt with.
 * - `unsentIn`: the id of its copy, once that has unsent work.
 */
type TabMessage = { edit: Uint8Array } | { rewritten: Uint8Array[]; dismissed?: string[]; unsentIn?: string };

/** A stored copy, with its lock if its tab has closed. */
interface FoundCopy {
  copy: StoredCopy;
  lock: ReleaseLock | undefined;
}

/** The `update` event says that the replica or `error` has changed, so the connection should poll. */
export class TabStorage extends Emitter<{ update: undefined }> {
  /** Why the replica is not being stored. */
  error: string | undefined;
  private readonly channel: BroadcastChannel;
  private readonly writeLater = throttle(LAZY_WRITE_MS, () => this.writeNow());
  /** The journal records that are not written yet. */
  private records: Uint8Array[] = [];
  /** Whether `records` begin with a snapshot, and so replace the journal. */
  private fresh = false;
  private dirty = false;
  private nextRecord = 0;
  /**
   * Records are taken only while "storing", which begins with a fresh record: at first, and after a failure.
   */
  private state: "starting" | "storing" | "failed" | "ended" = "starting";
  /**
   * The copies of closed tabs whose work this tab has taken. They are deleted once that work is stored here.
   */
  private absorbed: FoundCopy[] = [];
  /** The ids of open tabs' copies whose unsent work this tab will send if they close. */
  private readonly watched = new Set<string>();

  private constructor(
    readonly replica: Replica,
    private readonly copy: StoredCopy,
    private readonly offlineStore: OfflineStore | undefined,
    private readonly lock: ReleaseLock,
  ) {
    super();
    if (offlineStore) replica.keepJournal();
    // Store everything again soon. There may be unsent work, and no further write that would notice the loss.
    offlineStore?.on("closed", () => this.writeFailed(CLEARED, REOPEN_MS));
    this.channel = new BroadcastChannel(`coxml ${copy.credential} ${copy.link}`);
    this.channel.onmessage = ({ data }) => this.receive(data);
    addEventListener("pagehide", this.markForReload);
  }

  /**
   * Opens the best stored copy, and adds the unsent work of all the others. `leftovers` are the copies of
   * closed tabs whose work could not be applied to it. If storage is unavailable, the tab starts empty with
   * `error` set.
   */
  static async open(link: string, token = ""): Promise<{ tab: TabStorage; leftovers: TabStorage[] }> {
    const credential = [...token].reduce((hash, char) => (hash * 31 + char.charCodeAt(0)) | 0, 0);
    const id = crypto.getRandomValues(new Uint32Array(4)).join("-");
    const blank: StoredCopy = { id, link, credential, written: 0, hasUnsent: false, notes: {} };
    const openLock = acquireLock(`open ${link}`);
    try {
      const [offlineStore] = await Promise.all([OfflineStore.open(), openLock]);
      return await TabStorage.combineCopies(offlineStore, blank, await findCopies(offlineStore, blank));
    } catch (error) {
      const tab = new TabStorage(Replica.client(), blank, undefined, () => {});
      tab.error = messageOf(error);
      return { tab, leftovers: [] };
    } finally {
      (await openLock)();
    }
  }

  /**
   * Starts from the first readable copy. A closed tab's copy is continued, and an open tab's is duplicated.
   */
  private static async combineCopies(
    offlineStore: OfflineStore,
    blank: StoredCopy,
    all: FoundCopy[],
  ): Promise<{ tab: TabStorage; leftovers: TabStorage[] }> {
    const start = async (replica: Replica) =>
      new TabStorage(replica, blank, offlineStore, await acquireLock(blank.id));
    const resume = (replica: Replica, copy: StoredCopy, lock: ReleaseLock) =>
      new TabStorage(replica, { ...copy, credential: blank.credential }, offlineStore, lock);
    let tab: TabStorage | undefined;
    const leftovers: TabStorage[] = [];
    const unreadable: FoundCopy[] = [];
    for (const found of all) {
      const { copy, lock } = found;
      const needed = !tab || copy.hasUnsent || (lock && copy.hasDisplaced);
      const replica = needed ? await restore(offlineStore, found) : undefined;
      if (needed && !replica) unreadable.push(found);
      else if (replica && !tab) tab = lock ? resume(replica, copy, lock) : await start(replica);
      else if (!replica || tab?.takeWork(replica, lock !== undefined)) tab?.absorb(found);
      else if (replica && lock) {
        tab?.takeDrafts(copy);
        leftovers.push(resume(replica, { ...copy, notes: {} }, lock));
      }
    }
    tab ??= await start(Replica.client());
    for (const { copy, lock } of all) if (!lock && copy.hasUnsent) void tab.takeOverOnceClosed(copy.id);
    // An unreadable copy is deleted, unless it has unsent work.
    for (const found of unreadable) {
      if (found.copy.hasUnsent) found.lock?.();
      else tab.absorb(found);
    }
    return { tab, leftovers };
  }

  get notes(): Readonly<Notes> {
    return this.copy.notes;
  }

  saveNotes(notes: Notes): void {
    Object.assign(this.copy.notes, notes);
    this.flushSoon();
  }

  store(record: Uint8Array, fresh: boolean): void {
    if (fresh && this.state !== "ended") [this.state, this.records, this.fresh] = ["storing", [], true];
    if (this.state === "storing") this.records.push(record);
    this.dirty = true;
    // Records that the server has too can wait, so that a colleague's keys do not cost a write each.
    if (fresh || this.copy.hasUnsent || this.copy.hasDisplaced || this.replica.hasUnsent()) this.flushSoon();
    else this.writeLater();
  }

  broadcast(message: TabMessage): void {
    this.channel.postMessage(message);
  }

  /** Files the copy under the document's new link after a rename. */
  setLink(link: string): void {
    if (link === this.copy.link) return;
    this.copy.link = link;
    this.flushSoon();
  }

  /** Tabs that hold the same unsent work connect one at a time, so that it is merged in only once. */
  acquireSendLock(): Promise<ReleaseLock> {
    return acquireLock(`send ${this.copy.link}`);
  }

  writeNow(): void {
    if (!this.dirty || this.state !== "storing" || !this.offlineStore) return;
    const { copy, fresh, records, nextRecord } = this;
    const [hasUnsent, hasDisplaced] = [this.replica.hasUnsent(), this.replica.displaced().length > 0];
    if (hasUnsent && !copy.hasUnsent) this.broadcast({ rewritten: [], unsentIn: copy.id });
    Object.assign(copy, { written: Date.now(), hasUnsent, hasDisplaced });
    if (hasUnsent) askToPersist();
    [this.records, this.fresh, this.dirty, this.nextRecord] = [[], false, false, nextRecord + records.length];
    this.offlineStore.write({ copy, fresh, records }, nextRecord).then(
      (isIntact) => (isIntact ? this.writeSucceeded() : this.writeFailed(CLEARED, 0)),
      (error) =>
        this.writeFailed(
          error?.name === "QuotaExceededError" ? "its storage is full" : messageOf(error),
          RETRY_MS,
        ),
    );
  }

  /** Removes this tab's copy, unsent work included, and stores no more. */
  async discard(): Promise<void> {
    this.state = "ended";
    await this.offlineStore?.remove(this.copy.id);
  }

  close(): void {
    this.writeNow();
    this.writeLater.cancel();
    this.state = "ended";
    this.channel.close();
    removeEventListener("pagehide", this.markForReload);
    for (const { lock } of this.absorbed.splice(0)) lock?.();
    this.lock();
  }

  private flushSoon(): void {
    this.dirty = true;
    // Waits for two microtasks, so that the connection has turned the edit into records first. A draft that
    // was just committed must be removed from the notes in the same write that adds it to the journal.
    queueMicrotask(() => queueMicrotask(() => this.writeNow()));
  }

  private writeSucceeded(): void {
    for (const { copy, lock } of this.absorbed.splice(0))
      void this.offlineStore?.remove(copy.id).then(lock, lock);
    if (this.state !== "storing" || this.error === undefined) return;
    this.error = undefined;
    this.emit("update", undefined);
  }

  private writeFailed(reason: string, retryMs: number): void {
    if (this.state !== "storing") return;
    [this.state, this.error] = ["failed", reason];
    this.emit("update", undefined);
    setTimeout(() => {
      if (this.state === "ended") return;
      this.replica.keepJournal();
      this.emit("update", undefined);
    }, retryMs);
  }

  private receive(message: TabMessage): void {
    // If the edit cannot be applied yet, it will arrive through the server instead.
    if ("edit" in message) this.applyAll([message.edit]);
    else if (message.unsentIn) return void this.takeOverOnceClosed(message.unsentIn);
    else {
      for (const update of message.rewritten) this.replica.disown(update);
      if (this.replica.isLoaded()) for (const id of message.dismissed ?? []) this.replica.dismiss(id);
    }
    this.emit("update", undefined);
  }

  /** Comments and suggestions are not broadcast as edits are, so a closed tab's would wait for the next page load. */
  private async takeOverOnceClosed(id: string): Promise<void> {
    const { offlineStore, watched } = this;
    if (!offlineStore || !navigator.locks || watched.has(id)) return;
    watched.add(id);
    let lock: ReleaseLock | undefined;
    while (!lock && this.state !== "ended") {
      (await acquireLock(id))();
      await sleep(TAKE_OVER_MS);
      lock = await tryLock(id);
    }
    watched.delete(id);
    const copies = await offlineStore.copies(this.copy.link).catch(() => []);
    const copy = copies.find((copy) => copy.id === id && copy.hasUnsent);
    const replica = copy && (await restore(offlineStore, { copy, lock }));
    if (!replica || this.state === "ended" || !this.takeWork(replica, true)) return lock?.();
    // Drafts can be shown only as a document opens, so a copy that has some stays for the next tab.
    if (copy.notes.drafts?.length || copy.notes.orphans?.length) lock?.();
    else this.absorbed.push({ copy, lock });
    this.emit("update", undefined);
  }

  private applyAll(updates: Uint8Array[]): boolean {
    try {
      for (const update of updates) this.replica.apply(update);
      return true;
    } catch {
      return false;
    }
  }

  /**
   * Takes another tab's unsent work and, if it has closed, its records of displaced work. False if that
   * fails.
   */
  private takeWork(other: Replica, isClosed: boolean): boolean {
    if (!isClosed) return this.applyAll(other.unsent());
    try {
      this.replica.absorb(other);
      return true;
    } catch {
      return false;
    }
  }

  /** Takes a closed tab's drafts, and marks its copy for deletion. */
  private absorb(found: FoundCopy): void {
    if (!found.lock) return;
    this.takeDrafts(found.copy);
    this.absorbed.push(found);
  }

  private takeDrafts({ notes }: StoredCopy): void {
    for (const key of ["drafts", "orphans"] as const) {
      this.copy.notes[key] = [...(this.copy.notes[key] ?? []), ...(notes[key] ?? [])];
    }
  }

  /**
   * Notes which copy is this tab's, for after a reload. It waits for `pagehide`, because a duplicated tab
   * inherits sessionStorage and would claim the same copy.
   */
  private readonly markForReload = () => {
    if (this.offlineStore) sessionStorage.setItem(`coxml:${this.copy.link}`, this.copy.id);
  };
}

/** The copies that this tab may use, best first: its own from before a reload, closed ones, open ones. */
async function findCopies(
  offlineStore: OfflineStore,
  { link, credential }: StoredCopy,
): Promise<FoundCopy[]> {
  const own = sessionStorage.getItem(`coxml:${link}`);
  sessionStorage.removeItem(`coxml:${link}`);
  const found: FoundCopy[] = [];
  for (const copy of await offlineStore.copies(link)) {
    const lock = copy.id === own ? await reclaim(copy.id) : await tryLock(copy.id);
    if (lock || copy.credential === credential) found.push({ copy, lock });
  }
  const rank = ({ copy, lock }: FoundCopy) => (lock ? (copy.id === own ? 0 : 1) : 2);
  return found.sort((a, b) => rank(a) - rank(b) || b.copy.written - a.copy.written);
}

/** Takes the lock of this tab's own copy, which the page before the reload may still be holding. */
async function reclaim(id: string): Promise<ReleaseLock | undefined> {
  const waiting = acquireLock(id);
  const lock = await Promise.race([waiting, sleep(RECLAIM_TIMEOUT_MS)]);
  if (!lock) void waiting.then((release) => release());
  return lock;
}

async function restore(offlineStore: OfflineStore, { copy, lock }: FoundCopy): Promise<Replica | undefined> {
  try {
    return Replica.restore(await offlineStore.journal(copy.id), lock !== undefined);
  } catch (error) {
    console.warn("A stored copy of this document could not be read:", error);
    return undefined;
  }
}

let hasAsked = false;

/**
 * Asks the browser, once, not to evict the site's storage. Firefox prompts the person, so this waits for an
 * edit.
 */
function askToPersist(): void {
  if (!hasAsked) navigator.storage?.persist?.().catch(() => {});
  hasAsked = true;
}
