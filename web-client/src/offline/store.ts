import { Emitter } from "../emitter.js";

/** The version of the layout below. The journal's bytes carry a version of their own. */
const VERSION = 1;

/** What the editor keeps beside a replica. Each value is a list, so two tabs' notes can be joined. */
export type Notes = Partial<Record<"undo" | "redo" | "drafts" | "orphans", unknown[]>>;

/** One tab's copy of one document. */
export interface StoredCopy {
  id: string;
  link: string;
  /** Tells tokens apart without keeping them. */
  credential: number;
  written: number;
  hasUnsent: boolean;
  /** Whether its journal has records of displaced work. Release 1 left this out. */
  hasDisplaced?: boolean;
  notes: Notes;
}

export interface Write {
  copy: StoredCopy;
  /** Whether `records` replace the journal, or are added to it. */
  fresh: boolean;
  records: Uint8Array[];
}

/** IndexedDB: `copies` by id, and in `journals` the records of each copy, in order. */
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

  /** Those of one document, or of all. */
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
   * Writes all or nothing, numbering the records from `first`. Resolves to whether the record before
   * them was there, without which the journal cannot be read.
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
        // Now, so that it goes through even if the page is closing.
        transaction.commit();
      } catch (error) {
        reject(error);
        transaction.abort();
      }
    });
  }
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
