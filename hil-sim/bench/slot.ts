// The gateway's whole slot under `mpc`: the broker, opening frames, stores, commitments and the servers' rounds.
import assert from "node:assert/strict";
import { PadVault } from "../../gateway/roles/authority/pad-vault.js";
import { Accounts } from "../../gateway/roles/supplier/accounts.js";
import { slotKeys, tariffOf } from "../../shared/billing/rules/select.js";
import { range, sum } from "../../shared/util/collections.js";
import { unmask } from "../../shared/billing/epibs.js";
import { AUTHORITY, supplierAddress } from "../../shared/market/address.js";
import { save, withScratch } from "./files.js";
import type { BenchGateway } from "./gateway.js";
import { bytesPerLink, withLiveGateway } from "./live-gateway.js";
import { median, peakResidentMb, stopwatch, type Figures, type Timing } from "./measure.js";
import { Rehearsal } from "./rehearsal.js";
import type { Sent } from "./stand-in.js";
import { billsInTheClear, householdsUpTo, inTheClear, SUPPLIERS, supplierOf, zoneOf } from "./workload.js";

const PERIOD_SLOTS = 48;
const ENROLLED_TOGETHER = 1000;

const phasesOf = (slots: number): string[] =>
  range(0, slots).flatMap((index) => [`bids-${index + 1}`, `readings-${index}`]);

/** Saves a market whose first slot has begun, and its households' frames for `slots` slots. */
export function prepareSlots(folder: string, households: number, slots: number): Promise<void> {
  return withScratch(folder, async (scratch) => {
    const rehearsal = await Rehearsal.start(scratch, PERIOD_SLOTS);
    const phases = new Map(["bids-0", ...phasesOf(slots)].map((phase): [string, Sent[]] => [phase, []]));
    for (let first = 1; first <= households; first += ENROLLED_TOGETHER) {
      const standIns = await rehearsal.enrol(first, Math.min(ENROLLED_TOGETHER, households + 1 - first));
      for (const standIn of standIns) {
        for (const index of range(0, slots + 1)) phases.get(`bids-${index}`)!.push(...standIn.bid(index));
        for (const index of range(0, slots)) phases.get(`readings-${index}`)!.push(...standIn.read(index));
      }
      rehearsal.dismiss(standIns);
    }
    await rehearsal.gateway.beginSlot(0, (phase) => rehearsal.play(phases.get(phase)!));
    rehearsal.saveTo(folder);
    rehearsal.gateway.close();
    for (const phase of phasesOf(slots)) save(folder, phase, phases.get(phase));
  });
}

/** The first slot after a start also derives every device's keys, so it stands apart from the median of the others. */
export function measureSlots(folder: string, households: number, slots: number): Promise<Figures> {
  return withLiveGateway({ folder, households, phases: phasesOf(slots) }, async (gateway, replay) => {
    await gateway.settle();
    gateway.traffic.clear();
    const timings: Timing[] = [];
    for (const index of range(0, slots)) {
      const read = stopwatch();
      await gateway.playSlot(index, replay);
      timings.push(read());
    }
    const figures = {
      "wall, s": median(timings.slice(1).map(({ wallSeconds }) => wallSeconds)),
      "CPU, s": median(timings.slice(1).map(({ cpuSeconds }) => cpuSeconds)),
      "first slot, s": timings[0]!.wallSeconds,
      "peak resident, MB": peakResidentMb(),
    };
    checkAccounts(gateway, households, slots);
    return { ...figures, ...inTheClear(households), ...bytesPerLink(gateway, households * slots) };
  });
}

/** Opens the suppliers' masked sums with the authority's pads, as no role could. */
function checkAccounts(gateway: BenchGateway, households: number, slots: number): void {
  const { firstSlot, settings } = gateway.founded.market;
  const { store, bulletins } = gateway.role(AUTHORITY);
  const vault = new PadVault(store, settings);
  const published = range(firstSlot, firstSlot + slots).map((slot) => bulletins.get([slot])!);
  const stores = SUPPLIERS.map((_, index) => gateway.role(supplierAddress(index + 1)).store);
  const accounts = stores.map((own) => new Accounts(own));
  for (const own of stores) own.run("BEGIN");
  const opened = householdsUpTo(households).map((household) => {
    const { masked, flagged } = accounts[supplierOf(household) - 1]!.withdraw(
      household,
      gateway.calendar.periodOf(firstSlot),
      slots,
    )!;
    const padsAt = vault.reader(household);
    const keys = published.map((figures) =>
      slotKeys(tariffOf(figures, zoneOf(household), settings), padsAt(figures.slot)!, flagged.has(figures.slot)),
    );
    return unmask(masked.bill, sum(keys.map(({ bill }) => bill)));
  });
  for (const own of stores) own.run("ROLLBACK");
  assert.deepEqual(
    opened,
    billsInTheClear(households, slots).map(({ bill }) => bill),
  );
}
