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
