import { formatDecimal, roundMoney } from "../../../../shared/billing/money.js";
import type { HomeBundle } from "../../../../shared/market/bundles.js";
import { Calendar, slotTime } from "../../../../shared/market/calendar.js";
import type { StateFiles } from "../../../../shared/util/state-files.js";
import type { Home } from "../../home.js";
import { BILL_STATUSES, billStatus } from "../bill-status.js";
import { explain, FLOWS } from "../explain.js";
import { LifetimeTotals } from "./totals.js";

export type Message = [topic: string, payload: string];

const COST_DECIMALS = 6;

export const homeId = ({ market, household }: HomeBundle): string => `hushmeter-${market.id}-${household}`;
export const availabilityTopic = (bundle: HomeBundle): string => `${homeId(bundle)}/availability`;

/** The retained messages from which Home Assistant makes one device with its sensors. */
export class HomeAssistant {
  private readonly totals: LifetimeTotals;
  private readonly calendar: Calendar;
  private readonly stateTopic: string;

  constructor(
    private readonly bundle: HomeBundle,
    private readonly settings: { prefix: string; currency: string },
    files: StateFiles,
  ) {
    this.totals = new LifetimeTotals(files);
    this.calendar = new Calendar(bundle.market);
    this.stateTopic = `${homeId(bundle)}/state`;
  }

  discovery(): Message[] {
    const id = homeId(this.bundle);
    const energy = { device_class: "energy", state_class: "total_increasing", unit_of_measurement: "kWh" };
    const money = {
      device_class: "monetary",
      unit_of_measurement: this.settings.currency,
      suggested_display_precision: 2,
    };
    // Home Assistant allows money no other state class, and a negative price does make a cost fall.
    const moneyTotal = { ...money, state_class: "total" };
    const sensors = {
      importKwh: { name: "Imported energy", ...energy },
      exportKwh: { name: "Exported energy", ...energy },
      fromCommunityKwh: { name: "Energy from the community", ...energy },
      fromGridKwh: { name: "Energy from the grid", ...energy },
      toCommunityKwh: { name: "Energy to the community", ...energy },
      toGridKwh: { name: "Energy to the grid", ...energy },
      saving: { name: "Saving", ...moneyTotal },
      importCost: { name: "Import cost", ...moneyTotal },
      exportIncome: { name: "Export income", ...moneyTotal },
      runningCost: { name: "Running cost", ...moneyTotal, last_reset_value_template: "{{ value_json.periodStart }}" },
      billCost: { name: "Latest bill", ...money },
      billStatus: { name: "Bill status", device_class: "enum", options: BILL_STATUSES },
    };
    return Object.entries(sensors).map(([key, sensor]) => [
      `${this.settings.prefix}/sensor/${id}/${key}/config`,
      JSON.stringify({
        ...sensor,
        unique_id: `${id}-${key}`,
        state_topic: this.stateTopic,
        value_template: `{{ value_json.${key} }}`,
        availability_topic: availabilityTopic(this.bundle),
        device: { identifiers: [id], name: `Hushmeter ${this.bundle.name}`, manufacturer: "Hushmeter" },
        origin: { name: "Hushmeter" },
      }),
    ]);
  }

  /** Costs are positive here when the household pays, as Home Assistant expects. */
  state(home: Pick<Home, "slots" | "bills">): Message {
    const records = home.slots();
    const totals = this.totals.update(records);
    // Not by the clock: a period's last slot is priced after the next period has begun.
    const period = this.calendar.periodOf((totals.priced.bounds.at(-1) ?? 0) - 1);
    const running = explain(records.filter(({ slot }) => slot >= period.firstSlot));
    const bill = home.bills().at(-1);
    const state = {
      importKwh: formatDecimal(totals.importWh, 3),
      exportKwh: formatDecimal(totals.exportWh, 3),
      ...Object.fromEntries(FLOWS.map((flow) => [`${flow}Kwh`, formatDecimal(totals[flow], 6)])),
      saving: roundMoney(totals.saving, COST_DECIMALS),
      importCost: roundMoney(totals.importCost, COST_DECIMALS),
      exportIncome: roundMoney(totals.exportIncome, COST_DECIMALS),
      runningCost: roundMoney(-running.total, COST_DECIMALS),
      periodStart: slotTime(period.firstSlot, this.bundle.market.settings.slotMinutes),
      billCost: bill && bill.amount !== null ? roundMoney(-bill.amount, COST_DECIMALS) : null,
      billStatus: billStatus(bill),
    };
    return [this.stateTopic, JSON.stringify(state)];
  }
}
