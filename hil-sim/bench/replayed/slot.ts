// The gateway's whole slot: the broker, opening frames, stores, and under `mpc` commitments and the servers' rounds.
import assert from "node:assert/strict";
import { availableParallelism } from "node:os";
import { Piscina } from "piscina";
import { PadVault } from "../../../gateway/roles/authority/pad-vault.js";
import { Accounts } from "../../../gateway/roles/supplier/accounts.js";
import { slotKeys, tariffOf } from "../../../shared/billing/rules/select.js";
import { range, sum } from "../../../shared/util/collections.js";
import { unmask } from "../../../shared/billing/epibs.js";
import { AUTHORITY, supplierAddress } from "../../../shared/market/address.js";
import type { MarketSettingsInput } from "../../../shared/market/settings.js";
import { packageFile } from "../../../shared/util/package-file.js";
import { save, withScratch } from "../files.js";
import type { FramesTask } from "./frames-worker.js";
import type { BenchGateway } from "./gateway.js";
import { bytesPerLink, withLiveGateway } from "./live-gateway.js";
import { median, peakResidentMb, stopwatch, type Figures, type Timing } from "../measure.js";
import { nameOf, type Phase } from "./phases.js";
import { Rehearsal } from "./rehearsal.js";
import { newHousehold, type Sent } from "./stand-in.js";
import { billsInTheClear, householdsUpTo, inTheClear, SUPPLIERS, supplierOf, zoneOf } from "../workload.js";

const PERIOD_SLOTS = 48;
const ENROLLED_TOGETHER = 1000;

const FIRST_BIDS: Phase = { step: "bids", index: 0 };
const phasesOf = (slots: number): Phase[] =>
  range(0, slots).flatMap((index): Phase[] => [
    { step: "bids", index: index + 1 },
    { step: "readings", index },
  ]);

/** Saves a market whose first slot has begun, and its households' frames for `slots` slots. */
export function prepareSlots(
  folder: string,
  households: number,
  slots: number,
  terms: MarketSettingsInput = {},
): Promise<void> {
  return withScratch(folder, async (scratch) => {
    const rehearsal = await Rehearsal.start(scratch, { ...terms, period: PERIOD_SLOTS });
    const phases = [FIRST_BIDS, ...phasesOf(slots)];
    const frames = await enrolAndSeal(rehearsal, households, phases);
    await rehearsal.gateway.beginSlot(0, () => rehearsal.play(frames[0]!));
    rehearsal.saveTo(folder);
    rehearsal.gateway.close();
    for (const [i, phase] of phases.entries()) if (phase !== FIRST_BIDS) save(folder, nameOf(phase), frames[i]);
  });
}

/** Gives all households' frames for each phase. */
async function enrolAndSeal(rehearsal: Rehearsal, count: number, phases: Phase[]): Promise<Sent[][]> {
  const { market } = rehearsal.gateway.founded;
  const pool = new Piscina<FramesTask, Sent[][]>({
    filename: packageFile("dist/hil-sim/bench/replayed/frames-worker.js"),
    minThreads: 1,
    maxThreads: availableParallelism(),
  });
  try {
    const batches: Promise<Sent[][]>[] = [];
    for (let first = 1; first <= count; first += ENROLLED_TOGETHER) {
      const households = range(first, Math.min(first + ENROLLED_TOGETHER, count + 1)).map(newHousehold);
      rehearsal.dismiss(await rehearsal.enrol(households));
      batches.push(pool.run({ market, households, phases }));
    }
    const made = await Promise.all(batches);
    return phases.map((_, i) => made.flatMap((batch) => batch[i]!));
  } finally {
    await pool.destroy();
  }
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
    return {
      ...figures,
      ...inTheClear(households, 1, gateway.founded.market.settings),
      ...bytesPerLink(gateway, households * slots),
    };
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
    billsInTheClear(households, slots, settings).map(({ bill }) => bill),
  );
}
