import { randomInt } from "node:crypto";
import { z } from "zod";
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
import { ruleFor, slotKeys, tariffOf } from "../../../shared/billing/rules/select.js";
import { isMeterCrowd } from "../../../shared/billing/totals.js";
import { hasBit } from "../../../shared/util/bitmap.js";
import { equalBytes } from "../../../shared/util/bytes.js";
import { groupBy, range, sum } from "../../../shared/util/collections.js";
import { randomPad } from "../../../shared/billing/epibs.js";
import { digest } from "../../../shared/crypto/symmetric.js";
import { MARKET, numberOf, supplierAddress } from "../../../shared/market/address.js";
import type { Handlers, Outcome } from "../../../shared/frames/endpoint.js";
import type { Header } from "../../../shared/frames/envelope.js";
import { Refusal } from "../../../shared/frames/events.js";
import { messages, type Body, type Kind } from "../../../shared/frames/messages.js";
import type { Bulletin } from "../../../shared/frames/publications.js";
import { bytes, idSet, pack, unpack } from "../../../shared/encoding/wire.js";
import { IdSet } from "../../../shared/util/id-set.js";
import type { Period } from "../../../shared/market/calendar.js";
import { hasOneHome, termAt, type Member } from "../../../shared/market/member.js";
import { hasBids, MAX_HOUSEHOLDS, MAX_KEY_SLOTS } from "../../../shared/market/settings.js";
import type { GatewayRole } from "../../runtime/role.js";
import type { Table } from "../../runtime/store.js";
import type { BulletinChecks } from "./bulletin-checks.js";
import type { PadVault } from "./pad-vault.js";
import { PublishedSlots } from "./published-slots.js";
import type { ReleasedSlots } from "./released-slots.js";
import { repeatKeys } from "./repeated-keys.js";
import type { RestoreFence } from "./restore-fence.js";
import { sumsKey } from "./sums-key.js";

type HouseholdRequest = Body<"key-request">[number];

/** The authority's rules on which keys leave it. Prices, fees and totals come from signed bulletins alone. */
export class KeyRelease {
  private readonly answers: Table<{ request: Uint8Array; answer: Uint8Array }>;
  /** Each supplier's last two requests for bill keys. */
  private readonly requests: Table<HouseholdRequest[]>;

  constructor(
    private readonly role: GatewayRole,
    private readonly vault: PadVault,
    private readonly fence: RestoreFence,
    private readonly released: ReleasedSlots,
    private readonly bulletinChecks: BulletinChecks,
  ) {
    const answerSchema = z.object({ request: bytes(32), answer: bytes() });
    this.answers = role.store.table("answers", ["slot", "party", "kind"], answerSchema);
    this.requests = role.store.table("key_requests", ["party", "period"], messages["key-request"].body);
  }

  handlers(): Handlers {
    const { settings } = this.role.market;
    // A key that the market's rule has no use for is never made.
    const handlers: Handlers = {
      "key-request": (header, request) =>
        this.answerRestored(header, request) ??
        this.answerOnce(header, request, "keys", () => this.billKeys(header, request)),
    };
    if (hasBids(settings))
      handlers["bid-key-request"] = (header, bidders) =>
        this.answerOnce(header, bidders, "bid-key", () => this.bidKey(header, bidders));
    else
      handlers["totals-key-request"] = (header, counted) =>
        this.answerOnce(header, counted, "totals-key", () => this.totalsKeys(header, counted));
    if (ruleFor(settings).usesSides)
      handlers["balance-key-request"] = (header, request) =>
        this.answerOnce(header, request, "balance-key", () => this.balanceKeys(header, request));
    return handlers;
  }

  /** Accepted bids cancel, so the key to all of them but one gives that one away. Leaving a home out must be public. */
  compareCrowds({ slot, bidders, metered, reissued }: Bulletin): void {
    const [kind, named] = hasBids(this.role.market.settings) ? ["bid-key", bidders] : ["totals-key", metered?.counted];
    const asked = this.answers.get([slot, MARKET, kind])?.request;
    if (!asked || !named || reissued || equalBytes(asked, digest(pack(idSet, named)))) return;
    const detail = "it asked for the key to other households' sum than its bulletin names";
    this.role.recordIncident({ kind: "bulletins-differ", party: MARKET, slot, detail });
  }

  hasAnswered(supplier: number, period: number): boolean {
    return this.answers.has([period, supplierAddress(supplier), "keys"]);
  }

  /** Whether the supplier has had its keys for this period and every one before. */
  hasAnsweredUpTo(supplier: number, period: number): boolean {
    const { calendar, market } = this.role;
    for (let slot = market.firstSlot; slot <= period; slot = calendar.periodOf(slot).endSlot) {
      if (!this.hasAnswered(supplier, slot)) return false;
    }
    return true;
  }

  /** Two keys over different sets subtract to a smaller one, so a party gets one answer per slot or period, ever. */
  private answerOnce<K extends Kind>(
    header: Header,
    body: unknown,
    kind: K,
    compute: () => Body<K> | "early",
  ): Outcome {
    const request = digest(pack(messages[header.kind as Kind].body as z.ZodType, body));
    const schema = messages[kind].body as z.ZodType<Body<K>>;
    const key = [header.slot, header.from, kind];
    const earlier = this.answers.get(key);
    if (earlier && !equalBytes(earlier.request, request)) {
      throw new Refusal("overlapping-key", "a different request for this slot or period has already been answered");
    }
    if (!earlier) {
      const answer = compute();
      if (answer === "early") return "early";
      this.answers.put(key, { request, answer: pack(schema, answer) });
      const published = header.from === MARKET && this.role.bulletins.get([header.slot]);
      if (published) this.compareCrowds(published);
    }
    this.role.endpoint.send(header.from, kind, header.slot, unpack(schema, this.answers.get(key)!.answer)!);
    return earlier ? "duplicate" : "stored";
  }

  private answerRestored({ from, slot }: Header, request: HouseholdRequest[]): Outcome | undefined {
    const { calendar, endpoint, restores } = this.role;
    const first = this.requests.get([from, slot]);
    if (!first || calendar.periodOf(slot).endSlot >= (restores.of(from)?.untilSlot ?? 0)) return undefined;
    const earlier = this.answers.get([slot, from, "keys"])!;
    if (equalBytes(earlier.request, digest(pack(messages["key-request"].body, request)))) return undefined;
    endpoint.send(from, "keys", slot, repeatKeys(first, unpack(messages.keys.body, earlier.answer)!, request));
    return "duplicate";
  }

  private bidKey({ slot }: Header, bidders: IdSet): bigint | "early" {
    if (this.role.clock() < this.role.calendar.startMs(slot)) return "early";
    this.fence.checkSlotKey(slot);
    this.requireCrowd(bidders.size);
    return sum([...bounded(bidders)].map((household) => this.homePads(household, slot).bid));
  }

  private totalsKeys({ slot }: Header, counted: IdSet): Body<"totals-key"> | "early" {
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
      const pads = this.vault.meterPads(household, slot);
      if (!pads) throw noPads(household, slot);
      keys.importWh += pads.importWh;
      keys.exportWh += pads.exportWh;
    }
    return keys;
  }

  private balanceKeys(
    { from, slot }: Header,
    { households, flags }: Body<"balance-key-request">,
  ): Body<"balance-key"> | "early" {
    const bulletin = this.role.bulletins.get([slot]);
    if (!bulletin) return "early";
    this.fence.checkSlotKey(slot);
    if (flags.length !== Math.ceil(bounded(households).size / 8))
      throw new Refusal("malformed-frame", "flags that do not fit the households");
    const customers = [...households].map((household, index) => {
      return { household, zone: this.customer(household, numberOf(from), slot).zone, flagged: hasBit(flags, index) };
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

  private billKeys(header: Header, request: HouseholdRequest[]): Body<"keys"> | "early" {
    const period = this.role.periodNamedBy(header);
    if (this.role.clock() < this.role.calendar.startMs(period.endSlot)) return "early";
    if (new Set(request.map(({ household }) => household)).size < request.length) {
      throw new Refusal("overlapping-key", "the request names a household twice");
    }
    const allowed = IdSet.range(this.role.market.firstSlot, period.endSlot);
    // One household enrolled after the backup must not cost all the others their bills. It gets a key that opens nothing.
    const isLost = ({ household }: HouseholdRequest): boolean => this.fence.raised && !this.role.roster.get(household);
    const known = request.filter((entry) => !isLost(entry));
    for (const entry of known) this.checkSlots(entry, numberOf(header.from), allowed);

    const needed = known.reduce((all, entry) => all.union(entry.slots), IdSet.EMPTY);
    if (this.fence.holds(numberOf(header.from), Math.min(period.firstSlot, needed.bounds[0] ?? Infinity))) {
      const detail = "the store from before the restore may have released these keys";
      this.role.recordIncident({ kind: "held-after-restore", party: header.from, slot: header.slot, detail });
      return "early";
    }
    if (this.bulletinChecks.awaitsCopies(period)) return "early";
    const audit = ruleFor(this.role.market.settings).auditBySums;
    if (audit && !this.role.hasAllBulletins(period)) return "early";
    for (const slot of needed) if (!this.role.bulletins.has([slot])) return "early";
    const published = new PublishedSlots(this.role);
    const keys = request.map((entry) =>
      isLost(entry)
        ? { ...NO_AMOUNTS, bill: randomPad(), lines: mapLines(randomPad) }
        : this.householdKeys(entry, published),
    );
    const supplier = numberOf(header.from);
    const bulletins = audit ? range(period.firstSlot, period.endSlot).map((slot) => published.bulletin(slot)) : [];
    const unstated = audit ? IdSet.EMPTY : this.unstated(known, period);
    const forAudit = audit
      ? sumsKey(audit, bulletins, this.role.roster.during(period, supplier), this.vault)
      : sum(keys.filter((_, index) => unstated.has(request[index]!.household)).map(marketAmount));
    this.noteUnbilledSums(header, known, bulletins);
    this.requests.put([header.from, period.firstSlot], request);
    for (const earlier of this.requests.ids([header.from]).slice(0, -2)) this.requests.delete([header.from, earlier]);
    const opened = new Map(known.map((entry) => [entry.household, entry.slots]));
    this.released.record(supplier, period, opened, audit || unstated.size > 0 ? forAudit : null, unstated);
    // This period's pads stay until the next close, for the check of bids and a slot's balance that is on its way.
    for (const { household } of known)
      this.vault.forget(household, this.released.of(household).without(IdSet.range(period.firstSlot, period.endSlot)));
    // Balance and fees leave only as the supplier's totals: a household's own would be two more equations about it.
    const { bill, balance, fees } = keys.reduce<Amounts>(addAmounts, NO_AMOUNTS);
    const totals = { balance, fees, ...(unstated.size > 0 && { unstated }) };
    if (!isItemised(this.role.market.settings)) return { ...totals, bills: keys.map((key) => key.bill) };
    return { ...totals, bills: [], itemised: { lines: keys.map(({ lines }) => blurred(lines)), total: bill } };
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
    for (const slot of slots) this.customer(household, supplier, slot);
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
      const pads = padsAt(slot);
      if (!pads) throw noPads(household, slot);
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

  private customer(household: number, supplier: number, slot: number): Member {
    const member = this.role.roster.get(household);
    if (member && termAt(member, slot)?.supplier === supplier) return member;
    throw new Refusal("not-a-customer", `household ${household} is not this supplier's customer in slot ${slot}`);
  }

  private homePads(household: number, slot: number): { producer: bigint; bid: bigint } {
    const pads = this.vault.homePads(household, slot);
    if (!pads) throw noPads(household, slot);
    return pads;
  }

  private requireCrowd(households: number): void {
    const { minCrowd } = this.role.market.settings;
    if (households < minCrowd) throw new Refusal("too-small-crowd", `a sum must cover at least ${minCrowd} households`);
  }
}

/** Keys that open each line plus fresh noise below one unit. A key's own low digits would not do: they follow the prices. */
const blurred = (keys: Lines): Lines => mapLines((line) => keys[line] - BigInt(randomInt(Number(LINE_UNITS[line]))));

const noPads = (household: number, slot: number): Refusal =>
  new Refusal("not-a-customer", `household ${household} has no pads for slot ${slot}`);

function bounded(households: IdSet): IdSet {
  if (households.size > MAX_HOUSEHOLDS) throw new Refusal("malformed-frame", "more households than a market can have");
  return households;
}
