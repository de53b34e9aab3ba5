import { existsSync, readFileSync } from "node:fs";
import { packageFile } from "../util/package-file.js";

// Node has WebAssembly, but TypeScript declares it only for browsers.
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object) => { exports: unknown };
};

export interface WasmMemory {
  readonly buffer: ArrayBuffer;
  grow(pages: number): number;
}

/** The exports of what the build made of `NAME.as.ts`, where `name` is a path such as "shared/crypto/field". */
export function loadWasm<Exports>(name: string): Exports & { memory: WasmMemory } {
  const file = packageFile(`dist/${name}.wasm`);
  if (!existsSync(file)) throw new Error(`${file} is missing. Build with \`npm run build\`, not with tsc alone.`);
  const compiled = new WebAssembly.Module(readFileSync(file));
  return new WebAssembly.Instance(compiled).exports as Exports & { memory: WasmMemory };
}

const PAGE_BYTES = 65_536;

/** Grows the memory to at least this length, which empties every earlier view of it. */
export function reserve(memory: WasmMemory, bytes: number): void {
  if (bytes > memory.buffer.byteLength) memory.grow(Math.ceil((bytes - memory.buffer.byteLength) / PAGE_BYTES));
}
