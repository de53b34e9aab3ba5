import { slotKeys, tariffOf } from "../../../shared/billing/rules/select.js";
import { isMeterCrowd } from "../../../shared/billing/totals.js";
import { hasBit } from "../../../shared/util/bitmap.js";
import { groupBy, sum } from "../../../shared/util/collections.js";
import { numberOf } from "../../../shared/market/address.js";
import type { Header } from "../../../shared/frames/envelope.js";
import { Refusal } from "../../../shared/frames/events.js";
import type { Body } from "../../../shared/frames/messages.js";
import { IdSet } from "../../../shared/util/id-set.js";
import { MAX_HOUSEHOLDS } from "../../../shared/market/settings.js";
import type { GatewayRole } from "../../runtime/role.js";
import type { PadVault } from "./pad-vault.js";
import { customerIn, requirePads } from "./refusals.js";
import type { RestoreFence } from "./restore-fence.js";

/** Keys to a sum over many households in one slot. None covers fewer than a crowd. */
export class CrowdKeys {
  constructor(
    private readonly role: GatewayRole,
    private readonly vault: PadVault,
    private readonly fence: RestoreFence,
  ) {}

  bidKey({ slot }: Header, bidders: IdSet): bigint | "early" {
    if (this.role.clock() < this.role.calendar.startMs(slot)) return "early";
    this.fence.checkSlotKey(slot);
    this.requireCrowd(bidders.size);
    return sum([...bounded(bidders)].map((household) => this.homePads(household, slot).bid));
  }

  totalsKeys({ slot }: Header, counted: IdSet): Body<"totals-key"> | "early" {
    const { calendar, clock, market, roster } = this.role;
    if (clock() < calendar.startMs(slot + 1)) return "early";
    this.fence.checkSlotKey(slot);
    // A revoked meter may have been counted before the market heard, but it makes no crowd.
    const enrolled = roster.metersAt(slot);
    const inCrowd = enrolled.filter(({ household }) => counted.has(household)).length;
    if (!isMeterCrowd(inCrowd, enrolled.length, market.settings.minCrowd)) {
      const least = `at least ${market.settings.minCrowd} meters, and more than half of the ${enrolled.length} enrolled`;
      throw new Refusal("too-small-crowd", `totals must cover ${least}`);
    }
    const keys = { exportWh: 0n, importWh: 0n };
    for (const household of bounded(counted)) {
      const pads = requirePads(this.vault.meterPads(household, slot), household, slot);
      keys.importWh += pads.importWh;
      keys.exportWh += pads.exportWh;
    }
    return keys;
  }

  balanceKeys(
    { from, slot }: Header,
    { households, flags }: Body<"balance-key-request">,
  ): Body<"balance-key"> | "early" {
    const bulletin = this.role.bulletins.get([slot]);
    if (!bulletin) return "early";
    this.fence.checkSlotKey(slot);
    if (flags.length !== Math.ceil(bounded(households).size / 8))
      throw new Refusal("malformed-frame", "flags that do not fit the households");
    const customers = [...households].map((household, index) => {
      return {
        household,
        zone: customerIn(this.role.roster, household, numberOf(from), slot).zone,
        flagged: hasBit(flags, index),
      };
    });
    return [...groupBy(customers, ({ zone }) => zone)].map(([zone, inZone]) => {
      const members = inZone.filter(({ flagged }) => flagged);
      if (members.length === 0) return { zone, key: 0n };
      // A home without a bid is known to be a consumer, so it hides nobody.
      const bidders = members.filter(({ household }) => bulletin.bidders.has(household));
      this.requireCrowd(bidders.length);
      const producer = sum(bidders.map(({ household }) => this.homePads(household, slot).producer));
      const tariff = tariffOf(bulletin, zone, this.role.market.settings);
      return { zone, key: slotKeys(tariff, { importWh: 0n, exportWh: 0n, producer }, true).balance };
    });
  }

  private homePads(household: number, slot: number): { producer: bigint; bid: bigint } {
    return requirePads(this.vault.homePads(household, slot), household, slot);
  }

  private requireCrowd(households: number): void {
    const { minCrowd } = this.role.market.settings;
    if (households < minCrowd) throw new Refusal("too-small-crowd", `a sum must cover at least ${minCrowd} households`);
  }
}

function bounded(households: IdSet): IdSet {
  if (households.size > MAX_HOUSEHOLDS) throw new Refusal("malformed-frame", "more households than a market can have");
  return households;
}
