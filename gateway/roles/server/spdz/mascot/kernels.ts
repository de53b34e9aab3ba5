import { loadWasm, reserve, type WasmMemory } from "../../../../../shared/crypto/wasm.js";
import { InputError } from "../../../../../shared/util/errors.js";

/** Kernels work on whole vectors, so they may read and write a little past the end of a region. */
const SLACK_BYTES = 128;
const CACHE_LINE_BYTES = 64;

/** An instance of `NAME.as.ts` in this folder. Its functions take the `byteOffset` of regions of its own memory. */
export class Kernels<Functions> {
  readonly run: Functions & { memory: WasmMemory };

  constructor(name: string) {
    try {
      this.run = loadWasm<Functions>(`gateway/roles/server/spdz/mascot/${name}`);
    } catch (error) {
      if (!/SIMD/i.test(String(error))) throw error;
      throw new InputError(
        "dishonest-majority servers need a processor with WebAssembly SIMD (SSE4.1 on x86, NEON on ARM), and this " +
          "one lacks it. In a virtual machine, choose the host's processor type; otherwise use another machine.",
      );
    }
  }

  /** Divides the memory into regions of these lengths. Those of an earlier call may be overwritten or emptied. */
  layOut<Name extends string>(lengths: Record<Name, number>): Record<Name, Uint8Array> {
    const { memory } = this.run;
    let end = 0;
    const places = Object.entries<number>(lengths).map(([name, length]) => {
      const start = end;
      end += Math.ceil((length + SLACK_BYTES) / CACHE_LINE_BYTES) * CACHE_LINE_BYTES;
      return { name, start, length };
    });
    reserve(memory, end);
    const regions = places.map(({ name, start, length }) => [name, new Uint8Array(memory.buffer, start, length)]);
    return Object.fromEntries(regions) as Record<Name, Uint8Array>;
  }
}
