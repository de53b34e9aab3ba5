import { z } from "zod";
import { equalBytes } from "../../../shared/util/bytes.js";
import { range, sum } from "../../../shared/util/collections.js";
import { bidKeyDigest, deviationOf } from "../../../shared/crypto/bid-check.js";
import { slotWeight } from "../../../shared/crypto/weights.js";
import { numberOf } from "../../../shared/market/address.js";
import { hasAuction } from "../../../shared/market/settings.js";
import type { Handlers, Outcome } from "../../../shared/frames/endpoint.js";
import type { Header } from "../../../shared/frames/envelope.js";
import { Refusal } from "../../../shared/frames/events.js";
import type { Body } from "../../../shared/frames/messages.js";
import { bytes, count, wideInteger } from "../../../shared/encoding/wire.js";
import type { GatewayRole } from "../../runtime/role.js";
import type { Table } from "../../runtime/store.js";
import { ClearedBidKeys } from "./cleared-bid-keys.js";
import { GRANT_LEAD_MS, type PadVault } from "./pad-vault.js";
import type { RestoreFence } from "./restore-fence.js";

/** The weighted sum of a household's pads, over the slots of one period that its home was present in. */
const keySchema = z.object({ supplier: count, slots: count, key: wideInteger });
const resultSchema = z.object({ offered: bytes(32), fits: z.boolean().nullable() });

/** Tells a supplier whether a home's masked bids are the ones behind its shares: one bit, once, and never over few slots. */
export class BidChecks {
  private readonly seeded: Table<null>;
  private readonly keys: Table<z.output<typeof keySchema>>;
  private readonly results: Table<z.output<typeof resultSchema>>;
  private readonly cleared: ClearedBidKeys | undefined;

  constructor(
    private readonly role: GatewayRole,
    private readonly vault: PadVault,
    private readonly fence: RestoreFence,
  ) {
    this.seeded = role.store.table("bid_check_periods", ["supplier", "period"], z.null());
    this.keys = role.store.table("bid_check_keys", ["household", "period"], keySchema);
    this.results = role.store.table("bid_check_results", ["supplier", "period", "household"], resultSchema);
    if (hasAuction(role.market.settings))
      this.cleared = new ClearedBidKeys(role, vault, (supplier, period) => this.isEarly(supplier, period));
  }

  handlers(): Handlers {
    return {
      "check-request": (header, { seed }) => this.prepare(header, seed),
      "bid-check": (header, offers) => this.answer(header, offers),
      ...this.cleared?.handlers(),
    };
  }

  private isEarly(supplier: number, period: number): boolean {
    return !this.seeded.has([supplier, period]) && period >= this.fence.slotsUntil;
  }

  /** At the close, since the pads may be gone by the time that a check has its last reading. */
  private prepare(header: Header, seed: Uint8Array): Outcome {
    const { calendar, bulletins, roster } = this.role;
    const [period, supplier] = [this.role.periodNamedBy(header), numberOf(header.from)];
    if (!this.role.hasAllBulletins(period)) return "early";
    if (!this.seeded.add([supplier, period.firstSlot], null)) return "duplicate";
    // A home may have masked with pads that only the lost store knew.
    if (this.fence.raised && period.firstSlot < this.fence.slotsUntil + GRANT_LEAD_MS / calendar.slotMs)
      return "stored";

    this.cleared?.prepare(supplier, period, seed);
    const slots = range(period.firstSlot, period.endSlot).map((slot) => ({
      slot,
      weight: slotWeight(seed, slot),
      present: bulletins.get([slot])!.totals?.present,
    }));
    for (const { household } of roster.during(period, supplier)) {
      const padsAt = this.vault.reader(household);
      const terms = slots
        .filter(({ present }) => present?.has(household))
        .map(({ slot, weight }) => {
          const pads = padsAt(slot);
          return pads && weight * deviationOf(pads);
        });
      if (terms.length > 0 && terms.every((term) => term !== undefined))
        this.keys.put([household, period.firstSlot], { supplier, slots: terms.length, key: sum(terms) });
    }
    return "stored";
  }

  private answer({ from, slot: period }: Header, offers: Body<"bid-check">): Outcome {
    const supplier = numberOf(from);
    if (this.isEarly(supplier, period)) return "early";
    for (const { household, key } of offers) {
      const earlier = this.results.get([supplier, period, household]);
      if (earlier && !equalBytes(earlier.offered, key))
        throw new Refusal("overlapping-key", `household ${household}: its bids have been checked already`);
    }
    const results = offers.map((offer) => {
      const at = [supplier, period, offer.household];
      if (!this.results.has(at)) this.results.put(at, { offered: offer.key, fits: this.fits(supplier, offer) });
      return { household: offer.household, fits: this.results.get(at)!.fits };
    });
    this.role.endpoint.send(from, "bid-check-result", period, results);
    return "stored";
  }

  /** Uses the keys up: each further answer would test one more guess at a deviation. */
  private fits(supplier: number, { household, periods, key }: Body<"bid-check">[number]): boolean | null {
    const own = periods.flatMap((period) => {
      const stored = this.keys.get([household, period]);
      if (stored?.supplier !== supplier) return [];
      this.keys.delete([household, period]);
      return stored;
    });
    const slots = own.reduce((total, inPeriod) => total + inPeriod.slots, 0);
    if (own.length < periods.length || slots < this.role.market.settings.minSlots) return null;
    return equalBytes(key, bidKeyDigest(sum(own.map((inPeriod) => inPeriod.key))));
  }
}
