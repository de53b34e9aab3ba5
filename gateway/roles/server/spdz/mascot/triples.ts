// MASCOT (Keller, Orsini and Scholl, ePrint 2016/505): multiply, combine, authenticate, sacrifice.
import * as field from "../../../../../shared/crypto/field.js";
import type { FieldVector } from "../../../../../shared/crypto/field.js";
import { Abort, type Channel, type Shared } from "../../engine/engine.js";
import * as linear from "../../engine/linear.js";
import type { Material, Size } from "../lot.js";
import { isAllZero, Openings } from "../openings.js";
import { tossElements } from "../rounds.js";
import { authenticate, type MacKey, randomElements } from "./authentication.js";
import { bitsByPlace, partAt } from "./bits.js";
import type { Extension } from "./extension.js";
import type { Stretch } from "./matrix.js";
import { crossProducts, FACTOR_BITS } from "./products.js";

/** The paper's τ. Three give half the field's bits as statistical security, which is 48. */
const CANDIDATES = 3;
/** Triples come in multiples of this, so that each bit's transfers are whole words. */
const TRIPLE_STEP = 32;
/** Bounds a batch's memory and its messages. The candidates of its triples must fit in `MAX_STRETCH`. */
export const MAX_BATCH: Size = { triples: 1024, masks: 4096 };
/** The longest message of a batch: five authenticated values a triple, the masks and a pad. */
export const MAX_MESSAGE_BYTES = (5 * MAX_BATCH.triples + MAX_BATCH.masks + 1) * FACTOR_BITS * field.ELEMENT_BYTES;

/** At least `size`. If this fails, the key may have leaked, and must go with all that is under it. */
export async function makeBatch(channel: Channel, extension: Extension, key: MacKey, size: Size): Promise<Material> {
  const count = Math.ceil(size.triples / TRIPLE_STEP) * TRIPLE_STEP;
  const b = randomElements(count);
  const candidates = await multiply(channel, extension, b);

  // A cheating sender can learn a few bits of the candidates. Random sums of them are uniform all the same.
  const weights = await tossElements(channel, 2 * CANDIDATES * count);
  const combine = (vector: FieldVector, which: number): FieldVector =>
    sumOfCandidates(field.multiply(vector, part(weights, which, CANDIDATES * count)));
  const combined = [0, 1].flatMap((which) => [combine(candidates.a, which), combine(candidates.c, which)]);

  const openings = new Openings(channel, key.share);
  const all = await authenticate(channel, key, openings, field.concat([b, ...combined, randomElements(size.masks)]));
  const candidate = (which: number): Shared => all.map((vector) => part(vector, which, count));
  const triples = { b: candidate(0), a: candidate(1), c: candidate(2) };
  await sacrifice(channel, openings, triples, { a: candidate(3), c: candidate(4) });
  return { ...triples, masks: linear.slice(all, 5 * count, 5 * count + size.masks) };
}

const part = (vector: FieldVector, which: number, length: number): FieldVector =>
  field.slice(vector, which * length, (which + 1) * length);

const sumOfCandidates = (vector: FieldVector): FieldVector =>
  Array.from({ length: CANDIDATES }, (_, which) => part(vector, which, field.lengthOf(vector) / CANDIDATES)).reduce(
    (sum, candidate) => field.add(sum, candidate),
  );

/** Shares of random a and of c = a·b, for `CANDIDATES` repeats of b. Nothing shows yet that they are right. */
async function multiply(
  channel: Channel,
  extension: Extension,
  b: FieldVector,
): Promise<{ a: FieldVector; c: FieldVector }> {
  if (b.length === 0) return { a: b, c: b };
  const repeated = field.concat(Array.from({ length: CANDIDATES }, () => b));
  const count = field.lengthOf(repeated);
  const a = randomElements(count);
  const byBit = bitsByPlace(a);
  const transfers = await extension.extend(byBit);

  const ofBit = (bit: number): Stretch => ({ first: bit * count, count, padBytes: field.ELEMENT_BYTES });
  const withPeers = await crossProducts(channel, repeated, (peer) => ({
    offered(bit, zero, one) {
      const pads = transfers.get(peer)!.both(ofBit(bit));
      zero.set(pads[0]);
      one.set(pads[1]);
    },
    chosen(bit, choices, pads) {
      choices.set(partAt(byBit, bit, count / 8));
      pads.set(transfers.get(peer)!.chosen(ofBit(bit)));
    },
  }));
  return { a, c: field.add(field.multiply(a, b), withPeers) };
}

/** Checks each triple against a second one with the same b, which is then thrown away. */
async function sacrifice(
  channel: Channel,
  openings: Openings,
  { a, b, c }: Omit<Material, "masks">,
  spare: Pick<Material, "a" | "c">,
): Promise<void> {
  const factors = await tossElements(channel, linear.lengthOf(a));
  const masked = await openings.openMasked(linear.subtract(linear.scale(a, factors), spare.a));
  const errors = linear.subtract(linear.subtract(linear.scale(c, factors), spare.c), linear.scale(b, masked));
  if (!isAllZero(await openings.open(errors))) throw new Abort("a triple failed its sacrifice");
}
