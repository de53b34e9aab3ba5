import { forecastWh } from "../../shared/market/forecast.js";
import type { HouseholdData } from "../core/market-data.js";

/** No bid depends on its own slot or a later one. */
export function forecastBids(households: HouseholdData[], slotsPerDay: number): void {
  for (const { slots } of households) {
    let latest: HouseholdData["slots"][number];
    for (const [index, slot] of slots.entries()) {
      if (!slot) continue;
      slot.bidWh = forecastWh(slots[index - slotsPerDay], latest);
      latest = slot;
    }
  }
}

/** The same forecast as orders, for the servers to match. */
export function forecastOrders(households: HouseholdData[], slotsPerDay: number): void {
  forecastBids(households, slotsPerDay);
  for (const { slots } of households)
    for (const slot of slots) if (slot) Object.assign(slot, { order: { quantityWh: slot.bidWh }, bidWh: 0 });
}

/** Replaces the bids of every slot by the accepted ones. A household without a reading takes no part in that slot. */
export function clearBids(households: HouseholdData[]): void {
  const slotCount = households[0]?.slots.length ?? 0;
  for (let index = 0; index < slotCount; index++) {
    const present = households.map(({ slots }) => slots[index]).filter((slot) => slot !== undefined);
    const acceptedWh = matchProRata(present.map((slot) => slot.bidWh));
    for (const [at, slot] of present.entries()) slot.bidWh = acceptedWh[at]!;
  }
}

/** Accepts the shorter side in full and scales the other down to it, by largest remainder, so that the sum is zero. */
export function matchProRata(bidsWh: number[]): number[] {
  const offeredWh = bidsWh.reduce((sum, bid) => sum + Math.max(bid, 0), 0);
  const wantedWh = bidsWh.reduce((sum, bid) => sum + Math.max(-bid, 0), 0);
  const longSign = offeredWh > wantedWh ? 1 : -1;
  const tradedWh = Math.min(offeredWh, wantedWh);
  const longWh = Math.max(offeredWh, wantedWh);

  const acceptedWh = [...bidsWh];
  const remainders = new Float64Array(bidsWh.length).fill(-1);
  let leftWh = tradedWh;
  for (let index = 0; index < bidsWh.length; index++) {
    const size = bidsWh[index]! * longSign;
    if (size <= 0) continue;
    const product = size * tradedWh;
    const isExact = product <= Number.MAX_SAFE_INTEGER / 2;
    const wh = isExact ? Math.floor(product / longWh) : Number((BigInt(size) * BigInt(tradedWh)) / BigInt(longWh));
    remainders[index] = isExact ? product - wh * longWh : Number((BigInt(size) * BigInt(tradedWh)) % BigInt(longWh));
    acceptedWh[index] = wh === 0 ? 0 : longSign * wh;
    leftWh -= wh;
  }
  if (leftWh === 0) return acceptedWh;
  // Of those with the least remainder that still gains a Wh, the first do.
  const gaining = remainders.toSorted().subarray(-leftWh);
  const least = gaining[0]!;
  for (let index = 0, ties = gaining.lastIndexOf(least) + 1; index < bidsWh.length; index++)
    if (remainders[index]! > least || (remainders[index] === least && ties-- > 0)) acceptedWh[index]! += longSign;
  return acceptedWh;
}
