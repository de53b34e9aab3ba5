import type { MeterEvent } from "../../device/meter/platform.js";
import { getOrCreate, groupBy } from "../../shared/util/collections.js";
import { nodePrimitives } from "../../shared/crypto/node-primitives.js";
import { slotPads, type PadBook } from "../../shared/crypto/pads.js";
import { ringFromBytes, signedRing } from "../../shared/encoding/ring.js";
import { AUTHORITY, meterAddress, numberOf, roleOf, type Address } from "../../shared/market/address.js";
import { parseFrame } from "../../shared/frames/envelope.js";
import type { RoleEvent } from "../../shared/frames/events.js";
import { messages, type Kind } from "../../shared/frames/messages.js";
import { unpackGrant, unpackMaskedReading } from "../../shared/frames/meter-bodies.js";
import { Sealer } from "../../shared/frames/sealer.js";
import { IdSet } from "../../shared/util/id-set.js";
import type { Link } from "../../shared/links/link.js";
import { slotTime } from "../../shared/market/calendar.js";
import { hasAuction } from "../../shared/market/settings.js";
import type { Extension } from "./extension.js";
import type { SimHousehold } from "./household.js";
import { MaskLog } from "./mask-log.js";
import type { SimMarket } from "./sim-market.js";
import { isDevice } from "../../shared/market/address.js";

export const INVARIANTS = {
  pads: "no pad masks two values",
  energy: "billed energy equals the registers",
  frames: "no frame counts twice",
} as const;

/** Each list is empty if its invariant held. */
export type Violations = Record<keyof typeof INVARIANTS, string[]>;

/** The kinds that bear on a bill, and of which one header names one message. */
const COUNTED = new Set<string>([
  ...(["bid", "bids", "reading", "own-reading", "shares", "deviation", "totals", "flags", "bulletin"] satisfies Kind[]),
  ...(["order", "clearing"] satisfies Kind[]),
  ...(["keys", "bill", "verdict", "opening", "statement", "capital"] satisfies Kind[]),
]);

/** Watches every run. It uses every party's keys, as no role could, and tells no role anything. */
export class Invariants implements Extension {
  private simulation!: SimMarket;
  private masks!: MaskLog;
  private readonly sealers = new Map<Address, Sealer>();
  /** By meter, and then by first slot. The authority destroys its own once they are spent. */
  private readonly padBooks = new Map<Address, Map<number, PadBook>>();
  /** For each route, a bit for each slot from the market's first. */
  private readonly stored = new Map<string, bigint>();
  private readonly storedTwice: string[] = [];

  attach(simulation: SimMarket): void {
    this.simulation = simulation;
    this.masks = new MaskLog(simulation.market.firstSlot);
  }

  wrapLink(address: Address, link: Link): Link {
    if (!isDevice(address) && address !== AUTHORITY) return link;
    return {
      listen: (listener) => link.listen(listener),
      send: (to, frame) => {
        // Half of all frames are shares, which hold nothing to watch.
        if (roleOf(to) !== "server") this.watch(frame);
        link.send(to, frame);
      },
    };
  }

  onEvent(address: Address, event: RoleEvent | MeterEvent): void {
    if (!("type" in event) || event.type !== "stored") return;
    const { from, kind, slot, part } = event.header;
    if (!COUNTED.has(kind) || !this.hasBegunOrIsNext(slot)) return;
    const route = `${from} ${address} ${kind} ${part}`;
    const [slots, bit] = [this.stored.get(route) ?? 0n, 1n << BigInt(slot - this.simulation.market.firstSlot)];
    if (slots & bit) this.storedTwice.push(`${address} stored ${from}'s ${kind} for ${this.time(slot)} twice`);
    this.stored.set(route, slots | bit);
  }

  /** Gives the step that forgets what a role stores from now on, as a restore of its store does. */
  remember(address: Address): () => void {
    const isOwn = (route: string): boolean => route.split(" ")[1] === address;
    const before = new Map(this.stored);
    return () => {
      for (const route of this.stored.keys()) if (isOwn(route)) this.stored.set(route, before.get(route) ?? 0n);
    };
  }

  /** For when the run is over. */
  violations(): Violations {
    const { households, suppliers } = this.simulation;
    const closes = suppliers.flatMap((supplier) => supplier.closedPeriods());
    const bills = groupBy(
      closes.flatMap((close) => close.bills),
      (bill) => bill.household,
    );
    const violations: Violations = { pads: [], energy: [], frames: [...this.storedTwice] };
    for (const uses of this.masks.sharedPads()) {
      violations.pads.push(
        `one pad masks ${uses.map(({ device, slot }) => `a value of ${device} for ${this.time(slot)}`).join(" and ")}`,
      );
    }
    const excused = IdSet.of(this.slotsThatMayWait());
    for (const household of households) {
      const billed = (bills.get(household.number) ?? []).flatMap((bill) => [...bill.slots]);
      if (new Set(billed).size < billed.length)
        violations.frames.push(`${household.data.name} has a slot on two bills`);
      const problem = this.checkEnergy(household, billed, excused);
      if (problem) violations.energy.push(`${household.data.name}: ${problem}`);
    }
    return violations;
  }

  /** What is billed, what waits for a later bill, and what the meter still holds must add up to the registers. */
  private checkEnergy(household: SimHousehold, billed: number[], excused: IdSet): string | undefined {
    const meter = meterAddress(household.number);
    const onBills = new Set(billed);
    const waiting = [...this.masks.slots(meter)].filter((slot) => !onBills.has(slot));
    const settledUntil = this.simulation.grid.settlements().at(-1)?.endSlot ?? 0;
    const ownUntil = this.simulation.market.firstSlot + (household.data.endIndex ?? Infinity);
    const stray = billed.find((slot) => slot >= ownUntil);
    if (stray !== undefined) return `${this.time(stray)} is billed, after it moved out`;
    const forgotten = waiting.find((slot) => slot < Math.min(settledUntil, ownUntil) && !excused.has(slot));
    if (forgotten !== undefined) return `the reading for ${this.time(forgotten)} is on no bill`;

    const latestFirst = [...(this.padBooks.get(meter)?.values() ?? [])].sort((a, b) => b.firstSlot - a.firstSlot);
    const sent = { importWh: 0n, exportWh: 0n };
    for (const slot of [...billed, ...waiting]) {
      const masked = this.masks.get(meter, slot);
      const book = latestFirst.find(({ firstSlot, endSlot }) => firstSlot <= slot && slot < endSlot);
      if (!masked || !book)
        return `${this.time(slot)} is billed or sent, but not from a reading under the authority's pads`;
      const pads = slotPads(nodePrimitives, book, slot);
      sent.importWh += signedRing(masked[0] - ringFromBytes(pads[0]));
      sent.exportWh += signedRing(masked[1] - ringFromBytes(pads[1]));
    }
    const status = household.meter?.status();
    const allSent = !status || status.unacknowledged + status.awaitingGrant === 0;
    for (const [direction, sentWh, bookedWh = 0, openWh = 0, registerWh] of [
      ["import", sent.importWh, status?.bookedImportWh, status?.unbookedImportWh, household.shown.importWh],
      ["export", sent.exportWh, status?.bookedExportWh, status?.unbookedExportWh, household.shown.exportWh],
    ] as const) {
      const unsentWh = allSent ? 0 : Math.max(0, bookedWh - Number(sentWh));
      const totalWh = Number(sentWh) + unsentWh + openWh;
      if (totalWh !== registerWh)
        return `${totalWh} Wh of ${direction} are billed or waiting, and the register shows ${registerWh}`;
    }
    return undefined;
  }

  /** Those of periods whose settlement admits to slots that wait for the next bill. */
  private slotsThatMayWait(): number[] {
    const admitting = this.simulation.grid.settlements().filter(({ gaps }) => gaps.unbilledSlots > 0);
    return admitting.flatMap(({ firstSlot, endSlot }) => [...IdSet.range(firstSlot, endSlot)]);
  }

  private watch(frame: Uint8Array): void {
    const header = parseFrame(nodePrimitives, frame)?.header;
    if (!header) return;
    const { from, to, kind, slot } = header;
    if (kind === "grant" && roleOf(to) === "meter") {
      const pads = unpackGrant(this.open(to, frame))?.pads;
      if (pads) getOrCreate(this.padBooks, to, () => new Map()).set(pads.firstSlot, pads);
    }
    if (!this.hasBegunOrIsNext(slot)) return;
    const reading = kind === "reading" && unpackMaskedReading(this.open(to, frame));
    if (reading) this.masks.add(from, slot, [ringFromBytes(reading.maskedImport), ringFromBytes(reading.maskedExport)]);
    const bid = kind === "bid" && messages.bid.body.safeParse(this.open(to, frame)).data;
    if (bid) this.masks.add(from, slot, [bid.maskedRole, bid.maskedBid]);
  }

  /** The body, as a gateway role or a meter would find it. */
  private open(self: Address, frame: Uint8Array): unknown {
    const { simulation } = this;
    const { market, secrets, households } = simulation;
    const secretKey = roleOf(self) === "meter" ? households[numberOf(self) - 1]?.secretKeys.meter : secrets[self]?.seal;
    if (!secretKey) return undefined;
    const peerKey = (peer: Address, slot: number): Uint8Array | undefined =>
      isDevice(peer) ? simulation.authority.roster.deviceKey(peer, slot) : market.keys[peer]?.seal;
    const sealer = getOrCreate(this.sealers, self, () => new Sealer({ market: market.id, self, secretKey, peerKey }));
    const opened = sealer.open(frame);
    return "body" in opened ? opened.body : undefined;
  }

  /** A faulty device can name any slot, and the records here grow with the slot's number. */
  private hasBegunOrIsNext(slot: number): boolean {
    const { market, calendar, nowMs } = this.simulation;
    const isCalled = hasAuction(market.settings) && nowMs >= calendar.ordersOpenMs(slot);
    return slot >= market.firstSlot && (isCalled || slot <= Math.max(market.firstSlot, calendar.slotAt(nowMs)) + 1);
  }

  private time(slot: number): string {
    return slotTime(slot, this.simulation.market.settings.slotMinutes);
  }
}
