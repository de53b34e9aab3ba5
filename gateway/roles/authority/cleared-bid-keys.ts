import { z } from "zod";
import { clearedBidSlots, clearedKeyDigest } from "../../../shared/frames/auction/cleared-bids.js";
import { MODULUS } from "../../../shared/crypto/field.js";
import { slotWeight } from "../../../shared/crypto/weights.js";
import { bytes, count, wideInteger } from "../../../shared/encoding/wire.js";
import { storedIf, type Handlers, type Outcome } from "../../../shared/frames/endpoint.js";
import type { Header } from "../../../shared/frames/envelope.js";
import type { Body } from "../../../shared/frames/messages.js";
import { numberOf } from "../../../shared/market/address.js";
import type { Period } from "../../../shared/market/calendar.js";
import { equalBytes } from "../../../shared/util/bytes.js";
import { range, sum } from "../../../shared/util/collections.js";
import { IdSet } from "../../../shared/util/id-set.js";
import { provenOutput } from "../../runtime/output-shares.js";
import type { GatewayRole } from "../../runtime/role.js";
import type { Table } from "../../runtime/store.js";
import type { PadVault } from "./pad-vault.js";

const keysSchema = z.object({
  seed: bytes(32),
  /** `key` is the weighted sum of the pads of its bids, or null if one is lost. */
  households: z.array(z.object({ household: count, inAuctions: z.boolean(), key: wideInteger.nullable() })),
});

/** Tells a supplier which of its customers bid anything but what the auction cleared for them: one bit each, once. */
export class ClearedBidKeys {
  /** Null once the supplier has been answered. */
  private readonly keys: Table<z.output<typeof keysSchema> | null>;
  private readonly shares: Table<Uint8Array>;

  constructor(
    private readonly role: GatewayRole,
    private readonly vault: PadVault,
    /** Whether the supplier has yet to close the period here. */
    private readonly isEarly: (supplier: number, period: number) => boolean,
  ) {
    this.keys = role.store.table("cleared_bid_keys", ["supplier", "period"], keysSchema.nullable());
    this.shares = role.store.table("cleared_bid_pads", ["supplier", "period", "attempt", "server"], bytes());
  }

  handlers(): Handlers {
    return {
      "cleared-bid-pads": ({ from, slot: period, part: supplier }, { attempt, seed, share }) => {
        if (this.isEarly(supplier, period)) return "early";
        const keys = this.keys.get([supplier, period]);
        if (!keys) return "duplicate";
        // Under other weights than the servers', the answer would test a guess at the accepted bids.
        const usable = equalBytes(seed, keys.seed) ? share : new Uint8Array(0);
        return storedIf(this.shares.add([supplier, period, attempt, numberOf(from)], usable));
      },
      "cleared-bid-check": (header, offers) => this.answer(header, offers),
    };
  }

  prepare(supplier: number, period: Period, seed: Uint8Array): void {
    const weights = range(period.firstSlot, period.endSlot).map((slot) => slotWeight(seed, slot));
    const households = clearedBidSlots(this.role, supplier, period).map(({ household, bid, cleared }) => {
      const padsAt = this.vault.reader(household);
      const terms = [...bid].map((slot) => {
        const pads = padsAt(slot);
        return pads && weights[slot - period.firstSlot]! * pads.bidWh;
      });
      const key = terms.every((term) => term !== undefined) ? sum(terms) : null;
      return { household, inAuctions: cleared.size > 0, key };
    });
    this.keys.put([supplier, period.firstSlot], { seed, households });
  }

  private answer({ from, slot: period }: Header, offers: Body<"cleared-bid-check">): Outcome {
    const at = [numberOf(from), period] as const;
    if (this.isEarly(...at)) return "early";
    const keys = this.keys.get(at);
    if (keys === null) return "duplicate";
    // After a restore there may be none, and nobody can be found wrong.
    const households = keys?.households ?? [];
    const padded = households.filter(({ inAuctions }) => inAuctions);
    const pads = provenOutput(this.shares, at, padded.length, this.role.market.settings);
    if (pads === "awaited") return "early";

    const padOf = new Map(pads === "unproven" ? [] : padded.map(({ household }, i) => [household, pads[i]!]));
    const offered = new Map(offers.map(({ household, key }) => [household, key]));
    const wrong = households.filter(({ household, key }) => {
      const digest = offered.get(household);
      if (!digest || key === null) return false;
      // The servers add in their field, so the supplier's sum may have gone round it once.
      const expected = [0n, MODULUS, -MODULUS].map((turn) => key - (padOf.get(household) ?? 0n) + turn);
      return !expected.some((candidate) => equalBytes(digest, clearedKeyDigest(candidate)));
    });
    this.keys.put(at, null);
    this.shares.delete(at);
    const result = pads === "unproven" ? null : IdSet.of(wrong.map(({ household }) => household));
    this.role.endpoint.send(from, "cleared-bid-result", period, result);
    return "stored";
  }
}
