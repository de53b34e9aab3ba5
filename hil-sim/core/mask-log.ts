import { getOrCreate } from "../../shared/util/collections.js";
import type { Address } from "../../shared/market/address.js";

/** A device masks two values a slot, each of two 64-bit words. */
const WORDS_PER_SLOT = 4;

export interface MaskedBy {
  device: Address;
  slot: number;
}

/** Every masked value that a device sent, in 32 bytes a slot, so that a month of a large market fits in memory. */
export class MaskLog {
  private readonly words = new Map<Address, BigUint64Array>();
  /** Values sent for a slot that already had others. */
  private readonly seconds = new Map<bigint, MaskedBy>();

  constructor(private readonly firstSlot: number) {}

  add(device: Address, slot: number, masked: [bigint, bigint]): void {
    const start = (slot - this.firstSlot) * WORDS_PER_SLOT;
    const known = this.get(device, slot);
    if (known) {
      for (const [i, value] of masked.entries()) {
        if (BigInt.asUintN(128, value) !== known[i]) this.seconds.set(value, { device, slot });
      }
      return;
    }
    let words = getOrCreate(this.words, device, () => new BigUint64Array(0));
    if (start >= words.length) {
      const grown = new BigUint64Array(2 * start + WORDS_PER_SLOT);
      grown.set(words);
      this.words.set(device, (words = grown));
    }
    words.set(
      masked.flatMap((value) => [value, value >> 64n]),
      start,
    );
  }

  /** The first values sent for the slot, modulo 2^128. */
  get(device: Address, slot: number): [bigint, bigint] | undefined {
    const words = this.words.get(device);
    const start = (slot - this.firstSlot) * WORDS_PER_SLOT;
    if (!words?.subarray(start, start + WORDS_PER_SLOT).some(Boolean)) return undefined;
    const value = (at: number): bigint => words[at]! | (words[at + 1]! << 64n);
    return [value(start), value(start + 2)];
  }

  *slots(device: Address): Generator<number> {
    const words = this.words.get(device) ?? new BigUint64Array(0);
    for (let start = 0; start < words.length; start += WORDS_PER_SLOT) {
      if (words.subarray(start, start + WORDS_PER_SLOT).some(Boolean)) yield this.firstSlot + start / WORDS_PER_SLOT;
    }
  }

  /** The uses of each pad that has more than one. Values are below 2^24, so the upper word of a sum names its pad. */
  sharedPads(): MaskedBy[][] {
    const sorted = BigUint64Array.from(this.upperWords(), ([word]) => word).sort();
    const repeated = new Set(sorted.filter((word, index) => word === sorted[index - 1]));
    const uses = new Map<bigint, MaskedBy[]>();
    if (repeated.size === 0) return [];
    for (const [word, use] of this.upperWords()) if (repeated.has(word)) getOrCreate(uses, word, () => []).push(use);
    return [...uses.values()];
  }

  private *upperWords(): Generator<[bigint, MaskedBy]> {
    for (const device of this.words.keys()) {
      for (const slot of this.slots(device)) {
        for (const value of this.get(device, slot)!) yield [value >> 64n, { device, slot }];
      }
    }
    for (const [value, use] of this.seconds) yield [BigInt.asUintN(64, value >> 64n), use];
  }
}
