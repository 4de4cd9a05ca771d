// The `coxml` module: documents, connections and merging, with no user interface.

export { type ChangeQuery, Doc } from "./doc.js";
export { ConnectionError, type ConnectOptions, connect, type Live } from "./live.js";
export { type Merged, merge } from "./merge.js";
export type { Threads } from "./threads.js";
export type { Position, XmlNode } from "./tree.js";
export type {
  Anchor,
  Blame,
  Change,
  ChangeEvent,
  ChangeId,
  Clash,
  Comment,
  Denial,
  Displaced,
  Mark,
  NodeKind,
  Patch,
  Person,
  Preview,
  Repair,
  Span,
  Status,
  StopCause,
  Thread,
} from "./types.js";
