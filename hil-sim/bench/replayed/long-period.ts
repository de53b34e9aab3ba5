// Fills the stores of a long billing period without playing all of it. Its last few slots go through every role. The
// earlier ones have the same readings and bids, so the same totals, and are filled in from those.
import { sumsSchema } from "../../../gateway/roles/supplier/closing/check-sums.js";
import { Accounts } from "../../../gateway/roles/supplier/accounts.js";
import { toldFlag } from "../../../gateway/roles/supplier/flags.js";
import { slotBiller } from "../../../gateway/roles/supplier/slot-billing.js";
import type { GatewayRole } from "../../../gateway/runtime/role.js";
import { groupBy, range } from "../../../shared/util/collections.js";
import { maskedDeviation } from "../../../shared/crypto/bid-check.js";
import { commit } from "../../../shared/crypto/pedersen.js";
import { slotWeight } from "../../../shared/crypto/weights.js";
import { MARKET, supplierAddress } from "../../../shared/market/address.js";
import { bytes, count } from "../../../shared/encoding/wire.js";
import type { Period } from "../../../shared/market/calendar.js";
import type { Replay } from "./gateway.js";
import type { Rehearsal } from "./rehearsal.js";
import { newBlinding, type StandIn } from "./stand-in.js";
import { DISTINCT_SLOTS, slotOf, supplierOf } from "../workload.js";

/** Leaves the first period ended and not closed. Gives the blinding that opens each household's sum of commitments. */
export async function fillPeriod(rehearsal: Rehearsal, standIns: StandIn[]): Promise<Map<number, Uint8Array>> {
  const { gateway } = rehearsal;
  const period = gateway.calendar.periodOf(gateway.founded.market.firstSlot);
  const slots = period.endSlot - period.firstSlot;
  const firstPlayed = slots - DISTINCT_SLOTS;
  gateway
    .role(MARKET)
    .store.table("next_slot", ["id"], count)
    .put([0], period.firstSlot + firstPlayed);
  gateway.nowMs = gateway.calendar.startMs(period.firstSlot + firstPlayed) - 5000;
  await rehearsal.deliverGrants();

  const replay: Replay = (phase) => rehearsal.play(standIns.flatMap((standIn) => standIn.frames(phase)));
  await gateway.beginSlot(firstPlayed, replay);
  for (const index of range(firstPlayed, slots)) await gateway.playSlot(index, replay);

  for (const role of gateway.roles.values()) role.store.transaction(() => repeatRows(role, period));
  const openings = new Map(standIns.map(({ household }) => [household, newBlinding()]));
  for (const [number, customers] of groupBy(standIns, ({ household }) => supplierOf(household))) {
    const supplier = gateway.role(supplierAddress(number));
    supplier.store.transaction(() => bookEarlierSlots(supplier, period, customers, openings));
  }
  return openings;
}

/** Every row that a played slot left behind, again for each earlier slot with its values: bulletins, shares, flags, keys. */
function repeatRows({ store, bulletins }: GatewayRole, { firstSlot, endSlot }: Period): void {
  const names = (sql: string): string[] => store.rows(sql).flat() as string[];
  const copies = names("SELECT name FROM sqlite_master WHERE type = 'table'").flatMap((table) => {
    const columns = names(`SELECT name FROM pragma_table_info('${table}')`);
    const values = columns.map((column) => (column === "slot" ? "?" : column));
    return columns.includes("slot")
      ? `INSERT OR IGNORE INTO ${table} SELECT ${values.join()} FROM ${table} WHERE slot = ?`
      : [];
  });
  const firstPlayed = endSlot - DISTINCT_SLOTS;
  for (const slot of range(firstSlot, firstPlayed)) {
    const played = firstPlayed + ((slot - firstSlot) % DISTINCT_SLOTS);
    bulletins.put([slot], { ...bulletins.get([played])!, slot });
    for (const sql of copies) store.run(sql, [slot, played]);
  }
}

/** Books each slot as the supplier does, under that slot's own pads. A customer's commitments are summed in one step. */
function bookEarlierSlots(
  { store, bulletins, market }: GatewayRole,
  period: Period,
  customers: StandIn[],
  openings: Map<number, Uint8Array>,
): void {
  const accounts = new Accounts(store);
  const seed = store.table("seeds", ["period"], bytes(32)).get([period.firstSlot])!;
  const sums = customers.map(() => ({ deviations: 0n, flags: 0n, masked: 0n }));
  const slots = range(period.firstSlot, period.endSlot);
  for (const [index, slot] of slots.entries()) {
    const deviationWh = (household: number): bigint => BigInt(slotOf(household, index).deviationWh);
    const bill = slotBiller(bulletins.get([slot])!, market.settings, ({ household, tariff }) =>
      toldFlag(tariff, deviationWh(household)),
    );
    const weight = slotWeight(seed, slot);
    customers.forEach((customer, i) => {
      const masked = customer.masked(index);
      const { entry } = bill(masked)!;
      sums[i]!.masked += weight * maskedDeviation(masked.reading, masked.bid.maskedBid);
      if (slot < period.endSlot - DISTINCT_SLOTS) accounts.book(customer.household, period, slot, entry);
      sums[i]!.deviations += weight * deviationWh(customer.household);
      if (entry.flagged) sums[i]!.flags += weight;
    });
  }
  const table = store.table("check_sums", ["household", "period"], sumsSchema);
  customers.forEach(({ household }, i) => {
    const { deviations, flags, masked } = sums[i]!;
    const commitment = commit(deviations, openings.get(household)!);
    table.put([household, period.firstSlot], {
      slots: slots.length,
      commitment,
      flags,
      masked,
      waived: false,
      meterFault: false,
    });
  });
}
