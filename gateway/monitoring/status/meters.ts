import { getOrCreate } from "../../../shared/util/collections.js";
import { meterAddress, numberOf } from "../../../shared/market/address.js";
import type { Header } from "../../../shared/frames/envelope.js";
import { termAt, wasCustomer } from "../../../shared/market/member.js";
import type { GatewayRole } from "../../runtime/role.js";
import { DEVICES_LISTED, someOf } from "../alarms.js";
import type { Availability } from "../topics.js";
import type { Outlet, Probe } from "./probe.js";

/** A meter reports as each slot ends, so by then it has missed two. */
const SILENT_SLOTS = 2.5;
const SWEEP_MS = 10_000;

interface Meter {
  /** When its last new reading came, or else when we began to wait for one. A replayed frame does not count. */
  sinceMs: number;
  heard: boolean;
  shown?: Availability | "gone";
}

/** Whether each of a supplier's meters reports. It looks at no frame's body, and so never at the estimated mark. */
export class MetersProbe implements Probe {
  private readonly meters = new Map<number, Meter>();
  private sweptMs = -Infinity;

  constructor(
    private readonly role: GatewayRole,
    private readonly outlet: Outlet,
  ) {}

  stored({ kind, from }: Header): void {
    if (kind !== "reading") return;
    const meter = this.meterOf(numberOf(from), 0);
    meter.sinceMs = this.role.clock();
    meter.heard = true;
    if (meter.shown !== "online") this.sweptMs = -Infinity;
  }

  refresh(): void {
    const { calendar, clock, market, roster, self } = this.role;
    const nowMs = clock();
    if (Math.abs(nowMs - this.sweptMs) < SWEEP_MS) return;
    this.sweptMs = nowMs;

    const [slot, supplier] = [calendar.slotAt(nowMs), numberOf(self)];
    const summary = { online: 0, offline: 0, unknown: 0 };
    const offline: string[] = [];
    for (const member of roster.all()) {
      if (!wasCustomer(member, supplier, Infinity)) continue;
      // One that has yet to join goes by its first term, and one that has left has none.
      const term = termAt(member, Math.max(slot, member.terms[0]!.firstSlot));
      const firstMs = calendar.startMs(Math.max(term?.firstSlot ?? 0, market.firstSlot));
      const meter = this.meterOf(member.household, Math.max(nowMs, firstMs));
      const silent = nowMs - Math.max(meter.sinceMs, firstMs) > SILENT_SLOTS * calendar.slotMs;
      const availability = silent ? "offline" : meter.heard ? "online" : "unknown";
      const state = term?.supplier === supplier && term.meterKey ? availability : "gone";
      if (state !== meter.shown) {
        this.outlet.publisher.setMember(
          `meters/${meterAddress(member.household)}`,
          state === "gone" ? null : { state },
        );
        meter.shown = state;
      }
      if (state !== "gone") summary[state]++;
      if (state === "offline") offline.push(meterAddress(member.household));
    }
    this.outlet.publisher.set("meters", { ...summary, someOffline: offline.slice(0, DEVICES_LISTED) });
    const text = offline.length > 0 && `No reading for two slots from ${someOf(offline, "meter")}.`;
    this.outlet.alarms.set("meters-offline", text, offline);
  }

  private meterOf(household: number, sinceMs: number): Meter {
    return getOrCreate(this.meters, household, () => ({ sinceMs, heard: false }));
  }
}
