// Takes vectors through the loops of field.as.ts a block at a time, so that its memory stays small and in the cache.
import { loadWasm, reserve } from "./wasm.js";

type Pairwise = (out: number, a: number, b: number, count: number) => void;

interface Loops {
  add: Pairwise;
  subtract: Pairwise;
  dotGroups(out: number, a: number, b: number, bStart: number, bEnd: number, sizes: number, groups: number): void;
}

/** In elements. */
export const BLOCK = 2048;
const [WORDS, BYTES] = [3, 12];
/** Addresses, a block apart. */
const [A, B, OUT, SIZES] = [0, BLOCK * BYTES, 2 * BLOCK * BYTES, 3 * BLOCK * BYTES];

const loops = loadWasm<Loops>("shared/crypto/field");
reserve(loops.memory, 4 * BLOCK * BYTES);
const blockAt = (address: number): Uint32Array => new Uint32Array(loops.memory.buffer, address, BLOCK * WORDS);
const [aBlock, bBlock, outBlock, sizesBlock] = [blockAt(A), blockAt(B), blockAt(OUT), blockAt(SIZES)];

const part = (vector: Uint32Array, start: number, count: number): Uint32Array =>
  count * WORDS === vector.length ? vector : vector.subarray(start * WORDS, (start + count) * WORDS);

/** `out` may be `a`. */
export function inBlocks(loop: "add" | "subtract", out: Uint32Array, a: Uint32Array, b: Uint32Array): Uint32Array {
  if (a.length !== b.length) throw new RangeError("field vectors differ in length");
  for (let at = 0, length = a.length / WORDS; at < length; at += BLOCK) {
    const count = Math.min(BLOCK, length - at);
    aBlock.set(part(a, at, count));
    bBlock.set(part(b, at, count));
    loops[loop](OUT, A, B, count);
    out.set(part(outBlock, 0, count), at * WORDS);
  }
  return out;
}

/** The groups must cover `a`, and `b` must go into it a whole number of times. */
export function dotInBlocks(
  a: Uint32Array,
  b: Uint32Array,
  groups: number,
  sizes: readonly number[] | number,
): Uint32Array {
  const out = new Uint32Array(groups * WORDS);
  const factors = b.length / WORDS;
  const fits = factors <= BLOCK;
  if (fits) bBlock.set(b);
  // `done` counts the terms of `group` that earlier blocks took.
  for (let at = 0, group = 0, done = 0; group < groups;) {
    const [first, isContinued, factor] = [group, done > 0, at % factors];
    const room = fits ? BLOCK : Math.min(BLOCK, factors - factor);
    let [pieces, count] = [0, 0];
    if (typeof sizes === "number" && done === 0) {
      pieces = Math.min(groups - group, Math.floor(room / sizes));
      sizesBlock.fill(sizes, 0, pieces);
      [group, count] = [group + pieces, pieces * sizes];
    }
    while (group < groups && pieces < BLOCK && count < room) {
      const left = (typeof sizes === "number" ? sizes : sizes[group]!) - done;
      const size = Math.min(left, room - count);
      sizesBlock[pieces++] = size;
      count += size;
      done = size < left ? done + size : 0;
      if (done === 0) group++;
    }
    aBlock.set(part(a, at, count));
    if (!fits) bBlock.set(part(b, factor, count));
    loops.dotGroups(OUT, A, fits ? B + factor * BYTES : B, B, B + (fits ? factors : BLOCK) * BYTES, SIZES, pieces);
    if (isContinued) {
      aBlock.set(part(out, first, 1));
      loops.add(OUT, OUT, A, 1);
    }
    out.set(part(outBlock, 0, pieces), first * WORDS);
    at += count;
  }
  return out;
}
