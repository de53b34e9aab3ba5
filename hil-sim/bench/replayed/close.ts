// Closing a billing period at the gateway: keys, bills, the check of deviations, the audit and the settlement.
import assert from "node:assert/strict";
import type { GridOperator } from "../../../gateway/roles/grid/grid.js";
import type { Supplier } from "../../../gateway/roles/supplier/supplier.js";
import { GRID, supplierAddress } from "../../../shared/market/address.js";
import { save, withScratch } from "../files.js";
import type { BenchGateway } from "./gateway.js";
import { bytesPerLink, withLiveGateway } from "./live-gateway.js";
import { fillPeriod } from "./long-period.js";
import { medians, peakResidentMb, stopwatch, type Figures } from "../measure.js";
import { nameOf, type Phase } from "./phases.js";
import { Rehearsal } from "./rehearsal.js";
import { newHousehold, type Sent } from "./stand-in.js";
import { billsInTheClear, householdsUpTo, inTheClear, SUPPLIERS } from "../workload.js";

const ANSWERS: Phase = { step: "answers", index: 0 };

/** Saves a market at the end of its first period, and then closes it once, for the homes' answers to their bills. */
export function prepareClose(folder: string, households: number, slots: number): Promise<void> {
  return withScratch(folder, async (scratch) => {
    const rehearsal = await Rehearsal.start(scratch, { period: slots });
    const standIns = await rehearsal.enrol(householdsUpTo(households).map(newHousehold));
    const openings = await fillPeriod(rehearsal, standIns);
    rehearsal.saveTo(folder);

    const receipts: Sent[] = [];
    rehearsal.onReceipts = (sent) => void receipts.push(...sent);
    await rehearsal.gateway.settle(() => standIns.every(({ home }) => home.bill));
    rehearsal.gateway.close();
    const own = billsInTheClear(households, slots);
    const answers = standIns.flatMap((standIn, i) => standIn.answerBill(own[i]!, openings.get(standIn.household)!));
    save(folder, nameOf(ANSWERS), [...receipts, ...answers]);
  });
}

/** Each run starts the roles afresh on the saved stores. */
export async function measureClose(folder: string, households: number, slots: number, runs: number): Promise<Figures> {
  const done: Figures[] = [];
  while (done.length < runs) {
    const figures = await withLiveGateway({ folder, households, phases: [ANSWERS] }, async (gateway, replay) => {
      const storedBytes = gateway.storedBytes();
      const read = stopwatch();
      await gateway.settle();
      await gateway.take(ANSWERS, replay);
      const { wallSeconds, cpuSeconds } = read();
      checkSettlement(gateway, households, slots);
      return {
        "wall, s": wallSeconds,
        "CPU, s": cpuSeconds,
        "stores, bytes a household-slot": storedBytes / households / slots,
        ...bytesPerLink(gateway, households),
      };
    });
    done.push(figures);
  }
  return { ...medians(done), "peak resident, MB": peakResidentMb(), ...inTheClear(households, slots) };
}

function checkSettlement(gateway: BenchGateway, households: number, slots: number): void {
  const [settlement] = gateway.role<GridOperator>(GRID).settlements();
  assert.equal(settlement!.unexplained, 0n);
  assert(settlement!.suppliers.every(({ audit }) => audit === "passed"));
  const bills = SUPPLIERS.flatMap(
    (_, index) => gateway.role<Supplier>(supplierAddress(index + 1)).lastClosedPeriod()!.bills,
  );
  assert.deepEqual(
    bills.sort((a, b) => a.household - b.household).map(({ amount, accepted, check }) => [amount, accepted, check]),
    billsInTheClear(households, slots).map(({ bill }) => [bill, true, "passed"]),
  );
}
