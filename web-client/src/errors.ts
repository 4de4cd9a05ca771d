// The kinds of error that a document throws. Code tells errors apart by their kind, never by their message.

/** The `kind` of an `Error` from the core. `bindings/error.rs` sets it, and docs/embedding.md explains each. */
type ErrorKind =
  | "ill-formed"
  | "bad-offset"
  | "bad-argument"
  | "corrupt"
  | "other-document"
  | "missing-operations"
  | "unknown-change"
  | "too-old"
  | "read-only"
  | "refused";

export function kindOf(error: unknown): ErrorKind | undefined {
  return (error as { kind?: ErrorKind } | null | undefined)?.kind;
}

export function errorOfKind(kind: ErrorKind, message: string): Error {
  return Object.assign(new Error(message), { kind });
}
