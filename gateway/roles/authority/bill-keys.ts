import { randomInt } from "node:crypto";
import {
  addLines,
  isItemised,
  LINE_UNITS,
  mapLines,
  NO_LINES,
  slotLines,
  type Lines,
} from "../../../shared/billing/lines.js";
import { addAmounts, marketAmount, NO_AMOUNTS, type Amounts } from "../../../shared/billing/amounts.js";
import { ruleFor, slotKeys } from "../../../shared/billing/rules/select.js";
import { hasBit } from "../../../shared/util/bitmap.js";
import { range, sum } from "../../../shared/util/collections.js";
import { randomPad } from "../../../shared/billing/epibs.js";
import { numberOf } from "../../../shared/market/address.js";
import type { Header } from "../../../shared/frames/envelope.js";
import { Refusal } from "../../../shared/frames/events.js";
import type { Body } from "../../../shared/frames/messages.js";
import type { Bulletin } from "../../../shared/frames/publications.js";
import { IdSet } from "../../../shared/util/id-set.js";
import type { Period } from "../../../shared/market/calendar.js";
import { hasOneHome } from "../../../shared/market/member.js";
import { MAX_KEY_SLOTS } from "../../../shared/market/settings.js";
import type { GatewayRole } from "../../runtime/role.js";
import type { BulletinChecks } from "./bulletin-checks.js";
import type { PadVault } from "./pad-vault.js";
import { PublishedSlots } from "./published-slots.js";
import { customerIn, requirePads } from "./refusals.js";
import type { ReleasedSlots } from "./released-slots.js";
import type { RestoreFence } from "./restore-fence.js";
import { sumsKey } from "./sums-key.js";

type HouseholdRequest = Body<"key-request">[number];

/** Keys to each household's sum over many slots. No slot is in two of them. */
export class BillKeys {
  constructor(
    private readonly role: GatewayRole,
    private readonly vault: PadVault,
    private readonly fence: RestoreFence,
    private readonly released: ReleasedSlots,
    private readonly bulletinChecks: BulletinChecks,
  ) {}

  /** Notes what it releases, and destroys the pads that are then spent. */
  release(header: Header, request: HouseholdRequest[]): Body<"keys"> | "early" {
    const { calendar, clock, market, roster } = this.role;
    const [period, supplier] = [this.role.periodNamedBy(header), numberOf(header.from)];
    if (clock() < calendar.startMs(period.endSlot)) return "early";
    if (new Set(request.map(({ household }) => household)).size < request.length) {
      throw new Refusal("overlapping-key", "the request names a household twice");
    }
    const allowed = IdSet.range(market.firstSlot, period.endSlot);
    // One household enrolled after the backup must not cost all the others their bills. It gets a key that opens nothing.
    const isLost = ({ household }: HouseholdRequest): boolean => this.fence.raised && !roster.get(household);
    const known = request.filter((entry) => !isLost(entry));
    for (const entry of known) this.checkSlots(entry, supplier, allowed);

    if (this.mustWait(header, period, known)) return "early";

    const audit = ruleFor(market.settings).auditBySums;
    const published = new PublishedSlots(this.role);
    const keys = request.map((entry) =>
      isLost(entry)
        ? { ...NO_AMOUNTS, bill: randomPad(), lines: mapLines(randomPad) }
        : this.householdKeys(entry, published),
    );
    const bulletins = audit ? range(period.firstSlot, period.endSlot).map((slot) => published.bulletin(slot)) : [];
    const unstated = audit ? IdSet.EMPTY : this.unstated(known, period);
    const forAudit = audit
      ? sumsKey(audit, bulletins, roster.during(period, supplier), this.vault)
      : sum(keys.filter((_, index) => unstated.has(request[index]!.household)).map(marketAmount));
    this.noteUnbilledSums(header, known, bulletins);
    const opened = new Map(known.map((entry) => [entry.household, entry.slots]));
    this.released.record(supplier, period, opened, audit || unstated.size > 0 ? forAudit : null, unstated);
    // This period's pads stay until the next close, for the check of bids and a slot's balance that is on its way.
    for (const { household } of known)
      this.vault.forget(household, this.released.of(household).without(IdSet.range(period.firstSlot, period.endSlot)));
    // Balance and fees leave only as the supplier's totals: a household's own would be two more equations about it.
    const { bill, balance, fees } = keys.reduce<Amounts>(addAmounts, NO_AMOUNTS);
    const totals = { balance, fees, ...(unstated.size > 0 && { unstated }) };
    if (!isItemised(market.settings)) return { ...totals, bills: keys.map((key) => key.bill) };
    return { ...totals, bills: [], itemised: { lines: keys.map(({ lines }) => blurred(lines)), total: bill } };
  }

  /** For the operator's word after a restore, and for the bulletins. */
  private mustWait({ from, slot }: Header, period: Period, request: HouseholdRequest[]): boolean {
    const needed = request.reduce((all, entry) => all.union(entry.slots), IdSet.EMPTY);
    if (this.fence.holds(numberOf(from), Math.min(period.firstSlot, needed.bounds[0] ?? Infinity))) {
      const detail = "the store from before the restore may have released these keys";
      this.role.recordIncident({ kind: "held-after-restore", party: from, slot, detail });
      return true;
    }
    if (this.bulletinChecks.awaitsCopies(period)) return true;
    if (ruleFor(this.role.market.settings).auditBySums && !this.role.hasAllBulletins(period)) return true;
    return [...needed].some((one) => !this.role.bulletins.has([one]));
  }

  /** The households with no home that could state what they traded. The grid operator gets a key to their sum. */
  private unstated(request: HouseholdRequest[], period: Period): IdSet {
    const homeless = request.filter(
      ({ household, slots }) => !hasOneHome(this.role.roster.get(household)!, period, slots.bounds[0]),
    );
    return IdSet.of(homeless.map(({ household }) => household));
  }

  private checkSlots({ household, slots, flags }: HouseholdRequest, supplier: number, allowed: IdSet): void {
    if (slots.size > MAX_KEY_SLOTS || slots.without(allowed).size > 0 || flags.length !== Math.ceil(slots.size / 8)) {
      throw new Refusal(
        "malformed-frame",
        `household ${household}: slots outside the period, or flags that do not fit`,
      );
    }
    for (const slot of slots) customerIn(this.role.roster, household, supplier, slot);
    this.requireSlots(household, slots.size);
    if (this.released.of(household).overlaps(slots)) {
      throw new Refusal("overlapping-key", `household ${household}: some of these slots are in an earlier key`);
    }
  }

  private householdKeys(
    { household, slots, flags }: HouseholdRequest,
    published: PublishedSlots,
  ): Amounts & { lines: Lines } {
    const { market, roster } = this.role;
    const [member, rule] = [roster.get(household)!, ruleFor(market.settings)];
    const padsAt = this.vault.reader(household);
    let [keys, lines, index, counting] = [NO_AMOUNTS, NO_LINES, 0, 0];
    for (const slot of slots) {
      const pads = requirePads(padsAt(slot), household, slot);
      if (!published.bulletin(slot).bidders.has(household)) pads.producer = pads.bidWh = 0n;
      const tariff = published.tariff(slot, member);
      const flagged = hasBit(flags, index++);
      keys = addAmounts(keys, slotKeys(tariff, pads, flagged));
      if (isItemised(market.settings)) lines = addLines(lines, slotLines(tariff, pads, flagged, 0n));
      counting += Number(rule.countsTowardMinimum(tariff));
    }
    this.requireSlots(household, counting);
    return { ...keys, lines };
  }

  private requireSlots(household: number, slots: number): void {
    const { minSlots } = this.role.market.settings;
    if (slots < minSlots)
      throw new Refusal("too-few-slots", `household ${household}: a key must cover at least ${minSlots} slots`);
  }

  /** A supplier that has summed a reading has it. Leaving it off the bill would set it apart in the audited capital. */
  private noteUnbilledSums({ from, slot }: Header, request: HouseholdRequest[], bulletins: Bulletin[]): void {
    const [lacking] = request.filter(({ household, slots }) =>
      bulletins.some((bulletin) => bulletin.metered?.counted.has(household) && !slots.has(bulletin.slot)),
    );
    const detail = `its bill for household ${lacking?.household} leaves out readings that it had summed`;
    if (lacking) this.role.recordIncident({ kind: "counted-slots-unbilled", party: from, slot, detail });
  }
}

/** Keys that open each line plus fresh noise below one unit. A key's own low digits would not do: they follow the prices. */
const blurred = (keys: Lines): Lines => mapLines((line) => keys[line] - BigInt(randomInt(Number(LINE_UNITS[line]))));
