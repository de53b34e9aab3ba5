import { toHex } from "../../../../shared/util/bytes.js";
import * as field from "../../../../shared/crypto/field.js";
import type { FieldVector } from "../../../../shared/crypto/field.js";
import { digest } from "../../../../shared/crypto/symmetric.js";
import type { Needs, Shared } from "../engine/engine.js";
import * as linear from "../engine/linear.js";

/** An amount of preprocessed material. */
export interface Size {
  triples: number;
  masks: number;
}

/** Authenticated random values: triples with a·b = c, and masks. */
export interface Material {
  a: Shared;
  b: Shared;
  c: Shared;
  masks: Shared;
}

/** All the material under one MAC key. A lot serves one attempt, and then its key is never used again. */
export interface Lot extends Material {
  keyShare: FieldVector;
}

/** Calls of `save`, and of others on restored vectors, that an attempt may make. Each takes a little of the lot. */
const SPARE_CALLS = 16;
/** Restored elements that an attempt may use other than for `output`. `Needs` has no figure for them. */
const MAX_RESTORED_REUSED = 4096;
/** The most that one `save` spends on the archive key: a new fingerprint, its check, and a check for each server. */
const ARCHIVE_KEY: Size = { triples: 9, masks: 11 };

export function sizeFor(needs: Needs): Size {
  const restoredUsed = needs.restored > 0 ? needs.outputs + Math.min(4 * needs.restored, MAX_RESTORED_REUSED) : 0;
  const forKey = needs.saved > 0 ? ARCHIVE_KEY : { triples: 0, masks: 0 };
  return {
    triples: needs.products + needs.saved + forKey.triples + 2 * (needs.dealers + SPARE_CALLS),
    masks:
      needs.inputs +
      (needs.randoms ?? 0) +
      needs.outputs +
      forKey.masks +
      restoredUsed +
      4 * (needs.dealers + SPARE_CALLS),
  };
}

/** An attempt's request for a lot. */
export interface Job extends Size {
  /** Stands for the attempt and its size, so servers that list the same id want the same. */
  id: string;
}

export function jobFor(session: string, needs: Needs): Job {
  const size = sizeFor(needs);
  return { id: toHex(digest(session, `${size.triples} ${size.masks}`)), ...size };
}

export const covers = (held: Size, wanted: Size): boolean =>
  held.triples >= wanted.triples && held.masks >= wanted.masks;

export const joinMaterial = (batches: readonly Material[]): Material => ({
  a: linear.concat(batches.map((batch) => batch.a)),
  b: linear.concat(batches.map((batch) => batch.b)),
  c: linear.concat(batches.map((batch) => batch.c)),
  masks: linear.concat(batches.map((batch) => batch.masks)),
});

export const sizeOf = (material: Material): Size => ({
  triples: field.lengthOf(material.a[0]!),
  masks: field.lengthOf(material.masks[0]!),
});
