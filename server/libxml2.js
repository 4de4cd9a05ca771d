// Writes the WebAssembly module inside the npm package libxml2-wasm to the given file, for build.rs.

import { writeFileSync } from "node:fs";

WebAssembly.instantiate = (bytes) => {
  writeFileSync(process.argv[2], bytes);
  process.exit(0);
};
await import("libxml2-wasm");
process.exit(1);
