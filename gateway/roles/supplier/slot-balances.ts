import { z } from "zod";
import { tariffOf } from "../../../shared/billing/rules/select.js";
import { bitmapOf } from "../../../shared/util/bitmap.js";
import { groupBy } from "../../../shared/util/collections.js";
import { signedRing } from "../../../shared/encoding/ring.js";
import { AUTHORITY, numberOf } from "../../../shared/market/address.js";
import type { Body } from "../../../shared/frames/messages.js";
import { count, ring, text } from "../../../shared/encoding/wire.js";
import { IdSet } from "../../../shared/util/id-set.js";
import type { GatewayRole } from "../../runtime/role.js";
import type { Table } from "../../runtime/store.js";

export interface FlaggedCustomer {
  household: number;
  zone: string;
  hasBid: boolean;
  maskedBalance: bigint;
}

const flaggedSchema = z.array(z.object({ zone: text, bidders: z.array(count), masked: ring }));
const balancesSchema = z.object({ opened: z.boolean(), zones: z.array(z.object({ zone: text, balance: ring })) });

/** The zones in which a supplier's balance may be opened slot by slot: those with a crowd of flagged customers. */
export class SlotBalances {
  private readonly collecting: Table<z.output<typeof flaggedSchema>>;
  private readonly balances: Table<z.output<typeof balancesSchema>>;

  constructor(private readonly role: GatewayRole) {
    this.collecting = role.store.table("balances_collecting", ["slot"], flaggedSchema);
    this.balances = role.store.table("balances", ["slot"], balancesSchema);
  }

  /** The zones of a slot whose balance has been opened. The others are in the period's total only. */
  opened(slot: number): { zone: string; balance: bigint }[] {
    const balances = this.balances.get([slot]);
    return balances?.opened ? balances.zones : [];
  }

  slotsCollecting(): number[] {
    return this.collecting.ids();
  }

  begin(slot: number): void {
    this.collecting.put([slot], []);
  }

  /** With `last`, asks for the keys. Customers booked after that are in the period's total only. */
  collect(slot: number, flagged: FlaggedCustomer[], last: boolean): void {
    const zones = this.collecting.get([slot]);
    if (!zones) return;
    for (const { household, zone, hasBid, maskedBalance } of flagged) {
      if (!zones.some((known) => known.zone === zone)) zones.push({ zone, bidders: [], masked: 0n });
      const sum = zones.find((known) => known.zone === zone)!;
      sum.masked += maskedBalance;
      if (hasBid) sum.bidders.push(household);
    }
    if (!last) return flagged.length > 0 ? this.collecting.put([slot], zones) : undefined;

    this.collecting.delete([slot]);
    const households = this.possibleCrowds(slot);
    if (households.size === 0) return;
    const crowds = zones.filter(({ bidders }) => bidders.length >= this.role.market.settings.minCrowd);
    this.balances.put([slot], { opened: false, zones: crowds.map(({ zone, masked }) => ({ zone, balance: masked })) });
    const flags = bitmapOf(households, new Set(crowds.flatMap(({ bidders }) => bidders)));
    this.role.endpoint.send(AUTHORITY, "balance-key-request", slot, { households, flags });
  }

  open(slot: number, keys: Body<"balance-key">): boolean {
    const masked = this.balances.get([slot]);
    if (!masked || masked.opened) return false;
    const zones = masked.zones.flatMap(({ zone, balance }) =>
      keys.filter((key) => key.zone === zone).map(({ key }) => ({ zone, balance: signedRing(balance - key) })),
    );
    this.balances.put([slot], { opened: true, zones });
    return true;
  }

  /** The customers that a request is about, from public facts alone: a listener sees that it is sent, and its length. */
  private possibleCrowds(slot: number): IdSet {
    const { roster, market, self } = this.role;
    const { minCrowd } = market.settings;
    const bulletin = this.role.bulletins.get([slot])!;
    const bidders = roster.at(slot, numberOf(self)).filter(({ household }) => bulletin.bidders.has(household));
    const crowds = [...groupBy(bidders, ({ zone }) => zone)].filter(
      ([zone, members]) => members.length >= minCrowd && tariffOf(bulletin, zone, market.settings).direction !== 0,
    );
    return IdSet.of(crowds.flatMap(([, members]) => members.map(({ household }) => household)));
  }
}
