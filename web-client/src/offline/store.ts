// The IndexedDB database that holds offline copies. Its names and shapes must stay readable by release 1.
import { parseLink } from "../api.js";
import { Emitter } from "../emitter.js";

/** The version of the layout below. The journal's bytes carry a version of their own. */
const VERSION = 1;

/**
 * The editor's state that is stored beside a replica: the undo and redo stacks, which of their changes were
 * `suggested`, the drafts, and unplaced text (`orphans`). Each is a list, so that two tabs' notes can be concatenated.
 */
export type Notes = Partial<Record<"undo" | "redo" | "suggested" | "drafts" | "orphans", unknown[]>>;

/**
 * Describes one tab's copy of one document. The content is in its journal: the records that the Rust client
 * asked to store, from which `Replica.restore` rebuilds the replica.
 */
export interface StoredCopy {
  id: string;
  link: string;
  /** A hash of the token, which tells tokens apart without storing them. */
  credential: number;
  /** When it was last written, in milliseconds since 1970. */
  written: number;
  hasUnsent: boolean;
  /** Whether its journal has records of displaced work. Release 1 left this out. */
  hasDisplaced?: boolean;
  notes: Notes;
}

interface Write {
  copy: StoredCopy;
  /** Whether `records` replace the journal, or are added to it. */
  fresh: boolean;
  records: Uint8Array[];
}

/**
 * The object store `copies` has each `StoredCopy` by id. `journals` has their records, keyed by [id, number].
 */
export class OfflineStore extends Emitter<{ closed: undefined }> {
  /** Undefined once the browser has closed the connection, as it does when the site's data is cleared. */
  private database: IDBDatabase | undefined;

  static async open(): Promise<OfflineStore> {
    const store = new OfflineStore();
    await store.connect();
    return store;
  }

  private async connect(): Promise<IDBDatabase> {
    const request = indexedDB.open("coxml", VERSION);
    request.onupgradeneeded = () => {
      request.result.createObjectStore("copies", { keyPath: "id" }).createIndex("link", "link");
      request.result.createObjectStore("journals");
    };
    const database = await result(request);
    database.onversionchange = database.onclose = () => {
      database.close();
      if (this.database === database) this.database = undefined;
      this.emit("closed", undefined);
    };
    this.database = database;
    return database;
  }

  /** The copies of the document at `link`, or with no link, of all documents. */
  async copies(link?: string): Promise<StoredCopy[]> {
    const database = this.database ?? (await this.connect());
    return result(database.transaction("copies").objectStore("copies").index("link").getAll(link));
  }

  async journal(id: string): Promise<Uint8Array> {
    const database = this.database ?? (await this.connect());
    const records = await result(
      database.transaction("journals").objectStore("journals").getAll(journalKeys(id)),
    );
    return new Uint8Array(await new Blob(records).arrayBuffer());
  }

  /**
   * Writes in one transaction, numbering the records from `first`. Resolves to false if the record before
   * them is missing, in which case the journal cannot be read.
   */
  async write({ copy, fresh, records }: Write, first: number): Promise<boolean> {
    let before: IDBRequest<number> | undefined;
    await this.transact((copies, journals) => {
      if (fresh) journals.delete(journalKeys(copy.id));
      else before = journals.count([copy.id, first - 1]);
      for (const [index, record] of records.entries()) journals.put(record, [copy.id, first + index]);
      copies.put(copy);
    });
    return before?.result !== 0;
  }

  remove(id: string): Promise<void> {
    return this.transact((copies, journals) => {
      copies.delete(id);
      journals.delete(journalKeys(id));
    });
  }

  private async transact(
    requests: (copies: IDBObjectStore, journals: IDBObjectStore) => void,
  ): Promise<void> {
    const database = this.database ?? (await this.connect());
    return new Promise((resolve, reject) => {
      const transaction = database.transaction(["copies", "journals"], "readwrite");
      transaction.oncomplete = () => resolve();
      transaction.onabort = () => reject(transaction.error);
      try {
        requests(transaction.objectStore("copies"), transaction.objectStore("journals"));
        // Commits explicitly, so that the write goes through even if the page is closing.
        transaction.commit();
      } catch (error) {
        reject(error);
        transaction.abort();
      }
    });
  }
}

/** The copies of a server's documents, each with its document's name. There are none if storage is refused. */
export async function storedCopies(server: URL): Promise<(StoredCopy & { name: string })[]> {
  const read = async () => (await OfflineStore.open()).copies();
  return (await read().catch(() => [])).flatMap((copy) => {
    const link = parseLink(copy.link);
    return link.server.href === server.href ? { ...copy, name: link.name } : [];
  });
}

function journalKeys(id: string): IDBKeyRange {
  return IDBKeyRange.bound([id, 0], [id, Infinity]);
}

function result<T>(request: IDBRequest<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}
