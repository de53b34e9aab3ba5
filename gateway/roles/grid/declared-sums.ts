import { z } from "zod";
import { magnitude } from "../../../shared/billing/money.js";
import type { AuditBySums, Sums } from "../../../shared/billing/rule.js";
import { signedRing } from "../../../shared/encoding/ring.js";
import { ring } from "../../../shared/encoding/wire.js";
import { storedIf, type Handlers } from "../../../shared/frames/endpoint.js";
import { readPublication } from "../../../shared/frames/publications.js";
import { supplierAddress } from "../../../shared/market/address.js";
import type { Period } from "../../../shared/market/calendar.js";
import { range, sum } from "../../../shared/util/collections.js";
import type { GatewayRole } from "../../runtime/role.js";
import type { Table } from "../../runtime/store.js";

const NOTHING: Sums = { importWh: 0n, exportWh: 0n, bidWh: 0n };

/** Each supplier's masked sums, slot by slot, as the market passed them on. Only a whole period's can be opened. */
export class DeclaredSums {
  private readonly sums: Table<Sums[]>;

  constructor(
    private readonly role: GatewayRole,
    private readonly rule: AuditBySums,
  ) {
    this.sums = role.store.table(
      "declared_sums",
      ["slot"],
      z.array(z.object({ importWh: ring, exportWh: ring, bidWh: ring })),
    );
  }

  handlers(): Handlers {
    return {
      "bid-sums": ({ slot }, sums) =>
        storedIf(
          this.sums.add(
            [slot],
            sums.map((bidWh) => ({ ...NOTHING, bidWh })),
          ),
        ),
      "meter-sums": ({ slot }, frames) => storedIf(this.sums.add([slot], this.signedSums(slot, frames))),
    };
  }

  addNone(slot: number): void {
    this.sums.add([slot], []);
  }

  has({ firstSlot, endSlot }: Period): boolean {
    return this.sums.countBetween([], firstSlot, endSlot) === endSlot - firstSlot;
  }

  /** What the supplier's customers traded by those sums. */
  open(period: Period, supplier: number, key: bigint): bigint {
    const masked = range(period.firstSlot, period.endSlot).map((slot) =>
      this.rule.traded(this.role.bulletins.get([slot])!, this.sums.get([slot])![supplier - 1] ?? NOTHING),
    );
    return signedRing(sum(masked) - key);
  }

  /** The most that its customers can have traded by those sums. Nothing else holds a silent home's bid within the limit. */
  mostTraded({ firstSlot, endSlot }: Period, supplier: number): bigint {
    const { bulletins, market, roster } = this.role;
    const slots = range(firstSlot, endSlot).map((slot) => {
      const bulletin = bulletins.get([slot])!;
      const summed = this.rule.summed(bulletin);
      const customers = roster.at(slot, supplier).filter(({ household }) => summed.has(household)).length;
      return 1000n * BigInt(customers * market.settings.limitWh) * magnitude(bulletin.prices.trading);
    });
    return sum(slots);
  }

  /** Whether the servers hold the rest of what its customers traded. */
  needsServers({ firstSlot, endSlot }: Period, supplier: number): boolean {
    return range(firstSlot, endSlot).some((slot) => {
      const bulletin = this.role.bulletins.get([slot])!;
      if (this.rule.deviationPrice(bulletin) === undefined) return false;
      return this.role.roster.at(slot, supplier).some(({ household }) => bulletin.totals!.present.has(household));
    });
  }

  drop({ firstSlot, endSlot }: Period): void {
    for (const slot of range(firstSlot, endSlot)) this.sums.delete([slot]);
  }

  /** Sums that their supplier has not signed count as none, and the key then opens nothing. */
  private signedSums(slot: number, frames: Uint8Array[]): Sums[] {
    const { market } = this.role;
    return market.suppliers.map((_, index) => {
      const signed = frames.map((frame) => readPublication(market, supplierAddress(index + 1), "sums", frame));
      const own = signed.find((sums) => sums?.slot === slot)?.body;
      return own ? { importWh: own.importWh, exportWh: own.exportWh, bidWh: 0n } : NOTHING;
    });
  }
}
