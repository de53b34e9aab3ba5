import { DateTime } from "luxon";
import { formatMoney } from "../../../shared/billing/money.js";
import { sharedWh } from "../../../shared/billing/rules/pro-rata.js";
import { ruleFor } from "../../../shared/billing/rules/select.js";
import type { Bulletin } from "../../../shared/frames/publications.js";
import { hasBids } from "../../../shared/market/settings.js";
import { getOrCreate } from "../../../shared/util/collections.js";
import { localDates, monthOf } from "../../../shared/web/days.js";
import type { MarketOperator } from "../../roles/market/market.js";
import type { Documents } from "../topics.js";
import type { Outlet, Probe } from "./probe.js";
import { netWh, silentIn } from "./slot-figures.js";

const DAYS_KEPT = 62;
const MONTHS_KEPT = 13;
/** After a start there is a year of bulletins to read, and the role has its own work to do. */
const SLOTS_PER_REFRESH = 500;

const NOTHING = {
  slots: 0,
  countedSlots: 0,
  silences: 0,
  exportWh: 0,
  importWh: 0,
  sharedWh: 0,
  toGridWh: 0,
  fromGridWh: 0,
  saving: 0n,
  unmatched: 0n,
};
type Sums = typeof NOTHING;

/** The bulletins' figures, summed by day and by month. */
export class EnergyProbe implements Probe {
  private readonly days = new Map<string, Sums>();
  private readonly months = new Map<string, Sums>();
  private readonly dateOf: (timeMs: number) => string;
  /** Each slot before this one is summed, or is in `lacking`. */
  private nextSlot: number;
  private readonly lacking = new Set<number>();
  private changed = true;

  constructor(
    private readonly role: MarketOperator,
    private readonly outlet: Outlet,
  ) {
    const { calendar, clock, market } = role;
    const zone = market.settings.timeZone;
    const thisMonth = DateTime.fromMillis(clock(), { zone }).startOf("month");
    const oldestMs = thisMonth.minus({ months: MONTHS_KEPT - 1 }).toMillis();
    this.nextSlot = Math.max(market.firstSlot, Math.ceil(oldestMs / calendar.slotMs));
    this.dateOf = localDates(zone);
  }

  refresh(): void {
    const { bulletins, calendar, clock } = this.role;
    const now = calendar.slotAt(clock());
    const until = Math.min(now, this.nextSlot + SLOTS_PER_REFRESH);
    while (this.nextSlot < until) this.lacking.add(this.nextSlot++);
    for (const slot of this.lacking) {
      const bulletin = bulletins.get([slot]);
      if (!bulletin) continue;
      this.lacking.delete(slot);
      this.add(bulletin);
    }
    if (!this.changed || this.nextSlot < now) return;
    this.changed = false;
    this.outlet.publisher.set("energy", {
      days: this.newest(this.days, DAYS_KEPT),
      months: this.newest(this.months, MONTHS_KEPT),
    });
  }

  private add(bulletin: Bulletin): void {
    const { calendar, market } = this.role;
    const { metered, prices } = bulletin;
    const date = this.dateOf(calendar.startMs(bulletin.slot));
    const net = netWh(bulletin);
    const fresh = (): Sums => ({ ...NOTHING });
    for (const sums of [getOrCreate(this.days, date, fresh), getOrCreate(this.months, monthOf(date), fresh)]) {
      sums.slots++;
      sums.countedSlots += Number(net !== null);
      sums.silences += silentIn(bulletin).size;
      sums.exportWh += Number(metered?.exportWh ?? 0);
      sums.importWh += Number(metered?.importWh ?? 0);
      sums.sharedWh += Number(sharedWh(bulletin));
      sums.toGridWh += Math.max(0, Number(net));
      sums.fromGridWh += Math.max(0, -Number(net));
      sums.saving += 1000n * sharedWh(bulletin) * (prices.retail - prices.feedIn);
      sums.unmatched += ruleFor(market.settings).remainders(bulletin, market.settings).unmatched;
    }
    this.changed = true;
  }

  private newest(byDate: Map<string, Sums>, kept: number): Documents["energy"]["days"] {
    const dates = [...byDate.keys()].sort();
    for (const date of dates.slice(0, -kept)) byDate.delete(date);
    const secret = hasBids(this.role.market.settings) && {
      exportWh: null,
      importWh: null,
      sharedWh: null,
      saving: null,
    };
    return dates.slice(-kept).map((date) => {
      const sums = byDate.get(date)!;
      return { date, ...sums, saving: formatMoney(sums.saving), unmatched: formatMoney(sums.unmatched), ...secret };
    });
  }
}
