import type { Cipher } from "node:crypto";
import { BLOCK_BITS, BLOCK_BYTES, encryptInto, partAt } from "./bits.js";
import { Kernels } from "./kernels.js";

interface MatrixKernels {
  keepIf(at: number, length: number, bit: number): void;
  transpose(rows: number, columns: number, stride: number, squares: number, scratch: number): void;
  addBlock(rows: number, count: number, block: number): void;
  addIndices(rows: number, count: number, index: number): void;
  finishPads(pads: number, rows: number, count: number, index: number, padBytes: number): void;
}

/** Consecutive transfers, from a multiple of 8 on, and how many bytes of each one's pad are wanted: 16 at most. */
export interface Stretch {
  first: number;
  count: number;
  padBytes: number;
}

const SQUARE_BYTES = BLOCK_BITS * BLOCK_BYTES;
/** The longest stretch. With more rows at a time, their hashing would no longer stay in the processor's cache. */
export const MAX_STRETCH = 4096;
const STRETCH_BYTES = MAX_STRETCH * BLOCK_BYTES;

/**
 * One side's bit matrix in an extension: 128 columns, and after a first block that only pads them, a row for each
 * transfer. It keeps its memory from batch to batch, so the pads that it gives last only until it gives the next.
 */
export class Matrix {
  private readonly kernels = new Kernels<MatrixKernels>("matrix");
  private regions = this.layOut(0);
  private columnBytes = 0;

  /** Makes room for columns of this length, all of which must then be written. */
  resize(columnBytes: number): void {
    this.regions = this.layOut(columnBytes);
    this.columnBytes = columnBytes;
  }

  column(index: number): Uint8Array {
    return partAt(this.regions.columns, index, this.columnBytes);
  }

  /** `bytes` if `bit` is 1 and zeros if it is 0, in the same time. The result lasts until the next call. */
  timesBit(bytes: Uint8Array, bit: number): Uint8Array {
    const { masked } = this.regions;
    masked.set(bytes);
    this.kernels.run.keepIf(masked.byteOffset, masked.length, bit);
    return masked;
  }

  /** The hash of each row. */
  pads(permutation: Cipher, stretch: Stretch): Uint8Array {
    return this.hash(this.regions.zero, permutation, this.rows(stretch), stretch);
  }

  /** The hash of each row, and that of each row plus `delta`. */
  padPairs(permutation: Cipher, stretch: Stretch, delta: Uint8Array): [Uint8Array, Uint8Array] {
    const { zero, one, block } = this.regions;
    const rows = this.rows(stretch);
    const forZero = this.hash(zero, permutation, rows, stretch);
    block.set(delta);
    this.kernels.run.addBlock(rows.byteOffset, stretch.count, block.byteOffset);
    return [forZero, this.hash(one, permutation, rows, stretch)];
  }

  private rows({ first, count }: Stretch): Uint8Array {
    if (first % 8 !== 0 || count > MAX_STRETCH || first + count > 8 * (this.columnBytes - BLOCK_BYTES))
      throw new RangeError("the matrix has no such stretch of transfers");
    const { rows, columns, scratch } = this.regions;
    const from = columns.byteOffset + BLOCK_BYTES + first / 8;
    const squares = Math.ceil(count / BLOCK_BITS);
    this.kernels.run.transpose(rows.byteOffset, from, this.columnBytes, squares, scratch.byteOffset);
    return rows.subarray(0, count * BLOCK_BYTES);
  }

  /**
   * π(π(row) ⊕ index) ⊕ π(row), the tweakable correlation-robust hash of Guo, Katz, Wang and Yu (ePrint 2019/074).
   * Without the index, a receiver that makes two rows equal would get equal pads.
   */
  private hash(into: Uint8Array, permutation: Cipher, rows: Uint8Array, stretch: Stretch): Uint8Array {
    const { first, count, padBytes } = stretch;
    const once = this.regions.scratch.subarray(0, rows.length);
    encryptInto(once, permutation, rows);
    this.kernels.run.addIndices(once.byteOffset, count, first);
    encryptInto(into, permutation, once);
    this.kernels.run.finishPads(into.byteOffset, once.byteOffset, count, first, padBytes);
    return into.subarray(0, count * padBytes);
  }

  private layOut(
    columnBytes: number,
  ): Record<"block" | "rows" | "scratch" | "zero" | "one" | "masked" | "columns", Uint8Array> {
    return this.kernels.layOut({
      block: BLOCK_BYTES,
      rows: STRETCH_BYTES,
      scratch: STRETCH_BYTES + SQUARE_BYTES,
      zero: STRETCH_BYTES,
      one: STRETCH_BYTES,
      masked: columnBytes,
      columns: BLOCK_BITS * columnBytes,
    });
  }
}
