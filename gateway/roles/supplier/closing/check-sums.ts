import { z } from "zod";
import { maskedDeviation } from "../../../../shared/crypto/bid-check.js";
import { addWeighted } from "../../../../shared/crypto/ristretto/weighted-sum.js";
import { secureRandom } from "../../../../shared/crypto/symmetric.js";
import { slotWeight } from "../../../../shared/crypto/weights.js";
import { bytes, count, ring, wideInteger } from "../../../../shared/encoding/wire.js";
import type { Body } from "../../../../shared/frames/messages.js";
import type { MaskedReading } from "../../../../shared/frames/meter-bodies.js";
import type { GatewayRole } from "../../../runtime/role.js";
import type { Table } from "../../../runtime/store.js";
import type { Flag } from "../flags.js";

/** Weighted sums over the slots of one period that a home was present in. */
export const sumsSchema = z.object({
  slots: count,
  commitment: bytes(32),
  flags: ring,
  /** Of export - import - bid, masked. Null if a slot was booked without its masked bid. */
  masked: wideInteger.nullable().default(null),
  waived: z.boolean(),
  meterFault: z.boolean(),
});
type Sums = z.output<typeof sumsSchema>;

type CommittedBid = Pick<Body<"bids">[number], "commitment" | "maskedBid">;

export type SlotAdder = (household: number, reading: MaskedReading, bid: CommittedBid, flag: Flag) => void;

/** The supplier's side of the check of deviations, added up as slots are booked, which leaves little to do at the close. */
export class CheckSums {
  private readonly seeds: Table<Uint8Array>;
  private readonly sums: Table<Sums>;

  constructor(private readonly role: GatewayRole) {
    this.seeds = role.store.table("seeds", ["period"], bytes(32));
    this.sums = role.store.table("check_sums", ["household", "period"], sumsSchema);
  }

  /** Secret until the period's bills go out, so no home can make its lies cancel. */
  seedOf(period: number): Uint8Array {
    if (!this.seeds.has([period])) this.seeds.put([period], secureRandom(32));
    return this.seeds.get([period])!;
  }

  weightOf(slot: number): bigint {
    return slotWeight(this.seedOf(this.role.calendar.periodOf(slot).firstSlot), slot);
  }

  adder(slot: number): SlotAdder {
    const [period, weight] = [this.role.calendar.periodOf(slot).firstSlot, this.weightOf(slot)];
    return (household, reading, bid, flag) => {
      const sums = this.sums.get([household, period]);
      const masked = sums ? sums.masked : 0n;
      this.sums.put([household, period], {
        slots: (sums?.slots ?? 0) + 1,
        commitment: addWeighted(sums?.commitment, weight, reading.commitment, bid.commitment),
        masked:
          masked === null || bid.maskedBid === null ? null : masked + weight * maskedDeviation(reading, bid.maskedBid),
        flags: (sums?.flags ?? 0n) + (flag.flagged ? weight : 0n),
        waived: sums?.waived || flag.fallback === "waived",
        meterFault: sums?.meterFault || flag.fallback === "meter-fault",
      });
    };
  }

  /** Takes out a household's sums for these periods, once they have so many slots. */
  withdraw(household: number, periods: number[], slots: number): Sums[] | undefined {
    const sums = periods.flatMap((period) => this.sums.get([household, period]) ?? []);
    if (sums.reduce((total, inPeriod) => total + inPeriod.slots, 0) < slots) return undefined;
    for (const period of periods) this.sums.delete([household, period]);
    return sums;
  }
}
