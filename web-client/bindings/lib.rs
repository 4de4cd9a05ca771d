//! `crdt-core`, as JavaScript sees it. The package's public face is the TypeScript in `src/`.
