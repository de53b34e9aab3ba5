// The closing checks of PBP-LEM (Alqahtani and Mustafa, arXiv:2404.15886), with weighted sums and one total a supplier.
// Departures are in docs/servers.md.
import { flatten, range } from "../../../../shared/util/collections.js";
import * as field from "../../../../shared/crypto/field.js";
import type { IdSet } from "../../../../shared/util/id-set.js";
import type { Engine, Shared } from "../engine/engine.js";
import * as linear from "../engine/linear.js";

/** What a slot left behind for one supplier's customers. */
export interface SavedSlot {
  slot: number;
  weight: bigint;
  households: IdSet;
  load(): Uint8Array;
}

export interface DueHousehold {
  household: number;
  slots: IdSet;
}

const SLOTS_PER_BATCH = 64;

/** This server's share of Σ weight·deviation and Σ weight·flag, in turn, for each household that is due. */
export async function computeCheck(engine: Engine, due: DueHousehold[], slots: SavedSlot[]): Promise<Uint8Array> {
  const [share] = await engine.output([await weightedSums(engine, due, slots)]);
  return share!;
}

/** Over saved vectors of two halves: each household's weighted sum of the first half, and then of the second. */
export async function weightedSums(engine: Engine, due: DueHousehold[], slots: SavedSlot[]): Promise<Shared> {
  const indexOf = new Map(due.map(({ household }, index) => [household, index]));
  let sums: Shared | undefined;
  for (let start = 0; start < slots.length; start += SLOTS_PER_BATCH) {
    const batch = slots.slice(start, start + SLOTS_PER_BATCH);
    const restored = await engine.restore(batch.map((saved) => saved.load()));
    const terms = range(0, 2 * due.length).map((): number[] => []);
    let position = 0;
    for (const { slot, households } of batch) {
      const count = households.size;
      for (const household of households) {
        const index = indexOf.get(household);
        if (index !== undefined && due[index]!.slots.has(slot)) {
          terms[2 * index]!.push(position);
          terms[2 * index + 1]!.push(position + count);
        }
        position++;
      }
      position += count;
    }
    const weighted = linear.concat(restored.map((x, i) => linear.scale(x, field.fromIntegers([batch[i]!.weight]))));
    const sizes = terms.map((positions) => positions.length);
    const batchSums = linear.sumGroups(linear.gather(weighted, flatten(terms)), sizes);
    sums = sums ? linear.add(sums, batchSums) : batchSums;
  }
  return sums!;
}

/**
 * This server's share of the total of the homes' statements. With any statement missing there is no total: it could not
 * be held against the supplier's figure, and over a few homes it would give their amounts away.
 */
export async function computeAudit(
  engine: Engine,
  shares: readonly (Uint8Array | undefined)[],
): Promise<{ missing: number[]; share: Uint8Array | null }> {
  const { accepted, values } = await engine.input(shares, 1);
  const stated = new Set(accepted);
  const missing = range(0, shares.length).filter((index) => !stated.has(index));
  if (missing.length > 0) return { missing, share: null };
  const [share] = await engine.output([linear.sumGroups(values, [shares.length])]);
  return { missing, share: share! };
}
