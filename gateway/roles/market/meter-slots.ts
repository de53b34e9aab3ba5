import { z } from "zod";
import { isMeterCrowd } from "../../../shared/billing/totals.js";
import { signedRing } from "../../../shared/encoding/ring.js";
import { bytes, count, idSet, ring } from "../../../shared/encoding/wire.js";
import { storedIf, type Handlers, type Outcome } from "../../../shared/frames/endpoint.js";
import type { Header } from "../../../shared/frames/envelope.js";
import { Refusal } from "../../../shared/frames/events.js";
import type { Body } from "../../../shared/frames/messages.js";
import { arePossibleReadings, readPublication } from "../../../shared/frames/publications.js";
import { AUTHORITY, GRID, MARKET, numberOf } from "../../../shared/market/address.js";
import { termAt } from "../../../shared/market/member.js";
import { IdSet } from "../../../shared/util/id-set.js";
import type { GatewayRole } from "../../runtime/role.js";
import type { Table } from "../../runtime/store.js";
import type { Membership, SlotSource } from "./slot-source.js";

const openSlotSchema = z.object({
  members: count,
  revisions: z.array(count),
  stage: z.enum(["suppliers", "authority", "done"]),
  /** Masked until the stage is `done`, and then null if they are withheld. */
  totals: z.object({ counted: idSet, exportWh: ring, importWh: ring }).nullable(),
});
type OpenSlot = z.output<typeof openSlotSchema>;

/** Under pro-rata: adds up the suppliers' masked sums, and has the authority open the two totals. */
export class MeterSlots implements SlotSource {
  private readonly open: Table<OpenSlot>;
  private readonly signedSums: Table<Uint8Array>;

  constructor(private readonly role: GatewayRole) {
    this.open = role.store.table("open_meter_slots", ["slot"], openSlotSchema);
    this.signedSums = role.store.table("sums", ["slot", "supplier"], bytes());
  }

  handlers(): Handlers {
    return {
      sums: (header, frame) => this.takeSums(header, frame),
      "totals-key": ({ slot }, keys) => storedIf(this.unmask(slot, keys)),
    };
  }

  openSlots(): number[] {
    return this.open.ids();
  }

  begin(slot: number, membership: Membership): void {
    const totals = { counted: IdSet.EMPTY, exportWh: 0n, importWh: 0n };
    this.open.put([slot], { ...membership, stage: "suppliers", totals });
  }

  advance(slot: number): void {
    const { calendar, endpoint, market, roster } = this.role;
    const open = this.open.get([slot])!;
    if (open.stage !== "suppliers") return;
    const allIn = this.signedSums.count([slot]) === market.suppliers.length;
    if (!allIn && !this.role.hasPassed(calendar.serversDeadlineMs(slot))) return;
    const { counted } = open.totals!;
    // As the authority counts: a meter that has been revoked since it was summed makes no crowd.
    const enrolled = roster.metersAt(slot);
    const inCrowd = enrolled.filter(({ household }) => counted.has(household)).length;
    const isCrowd = isMeterCrowd(inCrowd, enrolled.length, market.settings.minCrowd);
    if (isCrowd) endpoint.send(AUTHORITY, "totals-key-request", slot, counted);
    this.open.put([slot], isCrowd ? { ...open, stage: "authority" } : { ...open, stage: "done", totals: null });
  }

  waitsFor(slot: number): string[] {
    const { stage } = this.open.get([slot])!;
    return stage === "done" ? [] : [stage];
  }

  conclude(slot: number): ReturnType<SlotSource["conclude"]> {
    const { members, revisions, totals } = this.open.get([slot])!;
    const sums = totals ? this.signedSums.list([slot]).map(({ value }) => value) : [];
    this.role.endpoint.send(GRID, "meter-sums", slot, sums);
    this.forget(slot);
    return {
      members,
      revisions,
      bidders: IdSet.EMPTY,
      bidSumWh: null,
      totals: null,
      ...(totals && { metered: totals }),
    };
  }

  forget(slot: number): void {
    for (const table of [this.open, this.signedSums]) table.delete([slot]);
  }

  refused(kind: string, slot: number): void {
    if (kind === "totals-key-request") this.unmask(slot, undefined);
  }

  private takeSums({ from, slot }: Header, frame: Uint8Array): Outcome {
    const signed = readPublication(this.role.market, from, "sums", frame);
    if (signed?.slot !== slot) throw new Refusal("forged-figures", "the sums are not signed for this slot");
    const open = this.open.get([slot]);
    if (!open) return this.role.bulletins.has([slot]) ? "duplicate" : "early";
    if (open.stage !== "suppliers") return "duplicate";
    for (const household of signed.body.counted) {
      const member = this.role.roster.get(household);
      if (!member) return "early";
      if (termAt(member, slot)?.supplier !== numberOf(from))
        throw new Refusal("not-a-customer", `its sums count household ${household}, which is not its customer`);
    }
    if (!this.signedSums.add([slot, numberOf(from)], frame)) return "duplicate";
    const [before, added] = [open.totals!, signed.body];
    const totals = {
      counted: before.counted.union(added.counted),
      exportWh: before.exportWh + added.exportWh,
      importWh: before.importWh + added.importWh,
    };
    // A household that the market heard of only after the slot began is a member all the same.
    this.open.put([slot], { ...open, totals, members: Math.max(open.members, totals.counted.size) });
    return "stored";
  }

  private unmask(slot: number, keys: Body<"totals-key"> | undefined): boolean {
    const open = this.open.get([slot]);
    if (open?.stage !== "authority") return false;
    const { counted, exportWh, importWh } = open.totals!;
    const totals = keys && {
      counted,
      exportWh: signedRing(exportWh - keys.exportWh),
      importWh: signedRing(importWh - keys.importWh),
    };
    const isPossible = totals !== undefined && arePossibleReadings(totals, this.role.market.settings);
    const detail = "some supplier's sums are false, so nothing is shared in this slot";
    if (totals && !isPossible) this.role.recordIncident({ kind: "totals-out-of-range", party: MARKET, slot, detail });
    this.open.put([slot], { ...open, stage: "done", totals: isPossible ? totals : null });
    return true;
  }
}
