// Keeps the server's validation report up to date. While there is no schema, only edits of the prolog or the
// root's start tag cause a request.
import { docPath } from "../../api.js";
import { Emitter } from "../../emitter.js";
import type { Live } from "../../live.js";
import type { Anchor } from "../../types.js";
import { messageOf } from "../../ui/format.js";
import { sleep } from "../../ui/timing.js";

/** The least time between an edit and its check. */
const PAUSE_MS = 400;
const RETRY_MS = 10_000;

export interface Report {
  status: "valid" | "invalid" | "unchecked" | "unbound";
  /** Its path in the server's folder. A DTD that is all inside the document has none. */
  schema?: string | null;
  /** Whether somebody chose the schema, overriding any that the document names. */
  chosen?: boolean;
  /** Whether that path is in the document's project instead. */
  inProject?: boolean;
  schemas?: string[];
  /** The document that includes this one, and whose schemas were used. */
  partOf?: string | null;
  reason?: string | null;
  /** Each says of a schema or a rule that it was not run, and why. */
  skipped?: string[];
  /** The URLs of schemas that an admin could fetch. */
  missing?: string[];
  errors: Reported[];
  warnings?: Reported[];
}

interface Reported {
  message: string;
  anchors: [Anchor, Anchor];
  file?: FilePlace | null;
}

export interface FilePlace {
  path: string;
  line: number;
  column: number;
}

export function hasSchema(report: Report | undefined): boolean {
  const { schema, missing = [], status } = report ?? {};
  return Boolean(schema) || missing.length > 0 || status === "valid" || status === "invalid";
}

export class Validity extends Emitter<{ report: Report }> {
  report: Report | undefined;
  /** Goes up whenever the schema may have changed. */
  schemaVersion = 0;
  private prolog = "";
  /** The random numbers that colleagues have put in their presence to say that they changed the schema. */
  private seenNonces = new Set<unknown>();
  /** Whether another round is due, and whether it must ask the server even if nothing was edited. */
  private wanted = false;
  private forced = false;
  private running = false;
  private recheck: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly live: Live) {
    super();
    live.doc.on("change", () => this.request());
    live.on("presence", (people) => {
      const nonces = people.flatMap(({ state }) => (typeof state.schema === "number" ? state.schema : []));
      if (nonces.some((nonce) => !this.seenNonces.has(nonce))) this.schemaMayHaveChanged();
      this.seenNonces = new Set(nonces);
    });
    let wasDisconnected = false;
    live.on("status", ({ state }) => {
      if (wasDisconnected && state === "saved") this.check();
      wasDisconnected = state === "offline" || state === "stopped" || (wasDisconnected && state !== "saved");
    });
  }

  /** Asks even if nothing was edited. */
  check(): void {
    this.forced = true;
    this.request();
  }

  /** Tells colleagues, through presence, that this person chose another schema or changed its files. */
  announceSchemaChange(): void {
    this.live.setPresence({ schema: Math.random() });
    this.schemaMayHaveChanged();
  }

  private schemaMayHaveChanged(): void {
    this.schemaVersion++;
    this.check();
  }

  private request(): void {
    this.wanted = true;
    if (!this.running) void this.run();
  }

  private async run(): Promise<void> {
    this.running = true;
    for (let took = 0; this.wanted && this.live.status.state !== "stopped"; ) {
      // The pause is at least as long as the last check took, so a slow schema uses at most half the server's
      // time.
      if (!this.forced) await sleep(Math.max(PAUSE_MS, took));
      await this.live.saved().catch(() => {});
      const start = Date.now();
      await this.ask().catch((error) => {
        if (this.live.status.state === "stopped") return;
        this.publish({
          ...this.report,
          status: "unchecked",
          reason: messageOf(error),
          errors: [],
          warnings: [],
        });
        setTimeout(() => this.report?.status === "unchecked" && this.check(), RETRY_MS);
      });
      took = Date.now() - start;
    }
    this.running = false;
  }

  private async ask(): Promise<void> {
    const { live } = this;
    const prolog = live.doc.slice(0, live.doc.root.content.from);
    const edited = prolog !== this.prolog;
    const needed = this.forced || edited || hasSchema(this.report);
    [this.prolog, this.wanted, this.forced] = [prolog, false, false];
    if (edited) this.schemaVersion++;
    if (needed) this.publish(await live.api.get(docPath(live.name, "validity")));
  }

  private publish(report: Report): void {
    this.report = report;
    this.emit("report", report);
    // Nothing tells this tab when a colleague mends another file.
    clearTimeout(this.recheck);
    if (report.errors.some(({ file }) => file)) this.recheck = setTimeout(() => this.check(), RETRY_MS);
  }
}
