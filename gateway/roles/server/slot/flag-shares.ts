import { numberOf } from "../../../../shared/market/address.js";
import type { Outcome } from "../../../../shared/frames/endpoint.js";
import type { Header } from "../../../../shared/frames/envelope.js";
import { bytes } from "../../../../shared/encoding/wire.js";
import type { Period } from "../../../../shared/market/calendar.js";
import type { GatewayRole } from "../../../runtime/role.js";
import type { Table } from "../../../runtime/store.js";

/**
 * Keeps this server's share of each supplier's flags, to send again. Where it has lost a slot it signs a waiver instead,
 * which is the only evidence on which a supplier may bill a slot with nobody charged.
 */
export class FlagShares {
  private readonly shares: Table<Uint8Array>;

  constructor(
    private readonly role: GatewayRole,
    /** Whether this server has the slot's saved shares, or may have dropped them after the period's check. */
    private readonly hasComputed: (supplier: number, slot: number) => boolean,
  ) {
    this.shares = role.store.table("flag_parts", ["supplier", "slot", "attempt"], bytes());
  }

  keep(supplier: number, slot: number, attempt: number, share: Uint8Array): void {
    this.shares.put([supplier, slot, attempt], share);
  }

  /** A period's shares outlive its close by one period, for the slots that its bills left out. */
  dropBefore(supplier: number, { firstSlot }: Period): void {
    for (const slot of this.shares.ids([supplier])) if (slot < firstSlot) this.shares.delete([supplier, slot]);
  }

  answer({ from, slot }: Header): Outcome {
    const { endpoint, bulletins, market, roster } = this.role;
    const supplier = numberOf(from);
    if (!bulletins.has([slot])) return "early";
    const { totals } = bulletins.get([slot])!;
    const hasFlags = totals && roster.at(slot, supplier).some(({ household }) => totals.present.has(household));
    if (!hasFlags || market.settings.compare !== "mpc") return "duplicate";
    const share = this.shares.get([supplier, slot, totals.attempt]);
    if (share) endpoint.send(from, "flags", slot, share, totals.attempt);
    else if (this.hasComputed(supplier, slot)) return "duplicate";
    else endpoint.send(from, "waiver", slot, this.role.sign("waiver", slot, { supplier }));
    return "stored";
  }
}
