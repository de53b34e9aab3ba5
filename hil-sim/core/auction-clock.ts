import type { SimMarket } from "./sim-market.js";
import type { Timeline } from "./timeline.js";

const WATCH_STEP_MS = 10_000;

/** Has the homes order when the market calls, for the data's slot `index` and then for each later one. */
export function scheduleOrders(simulation: SimMarket & { timeline: Timeline }, index = 0): void {
  const { calendar, data, households, market, timeline } = simulation;
  if (index >= data.prices.length) return;
  const slot = market.firstSlot + index;
  // The clock would otherwise stride past the few minutes in which a late auction can still finish.
  const watch = (timeMs: number): void =>
    timeline.at(timeMs, () => {
      const nextMs = timeMs + WATCH_STEP_MS;
      const isOver = households.every(({ home }) => !home.awaitsAuction) && simulation.allDelivered();
      if (!isOver && nextMs < calendar.startMs(slot)) watch(nextMs);
    });
  timeline.at(calendar.ordersOpenMs(slot), () => {
    for (const household of households) household.bid(index);
    watch(calendar.ordersCloseMs(slot));
    scheduleOrders(simulation, index + 1);
  });
}
