// The Rust core, ready on import.
import { wasm } from "#platform";
import init from "../generated/core.js";

await init({ module_or_path: wasm() });

export { Drafts, mergeTexts, Replica } from "../generated/core.js";
