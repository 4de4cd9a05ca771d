// Loads the Rust core's WASM. The top-level await makes its classes usable as soon as they are imported.
import { wasm } from "#platform";
import init from "../generated/core.js";

await init({ module_or_path: wasm() });

export { Drafts, mergeTexts, Replica } from "../generated/core.js";
