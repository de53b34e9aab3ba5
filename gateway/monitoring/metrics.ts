import { collectDefaultMetrics, Counter, Gauge, Registry } from "prom-client";
import { ALARM_NAMES } from "./alarms.js";
import type { Tally } from "./status/tally.js";
import type { Documents } from "./topics.js";

/** One of this process's roles. */
export type Local = Partial<Documents> & { role: string; tally: Tally };

/** One value, or one for each value of the metric's own label. */
type Values = number | null | undefined | Record<string, number>;
type Definition = [name: string, help: string, read: (local: Local) => Values, label?: string];

const keyed = <Item>(items: Item[] | undefined, entry: (item: Item) => [string, number]): Values =>
  items && Object.fromEntries(items.map(entry));

/** Each has the label `role`. A name that ends in _total is a counter. */
const DEFINITIONS: Definition[] = [
  ["frames_stored_total", "Frames stored and acknowledged", ({ tally }) => tally.counts.stored],
  ["frames_replayed_total", "Authentic frames that changed nothing", ({ tally }) => tally.counts.replayed],
  ["frames_dropped_total", "Frames dropped", ({ tally }) => tally.counts.dropped, "reason"],
  ["incidents_total", "Breaches of the protocol", ({ tally }) => tally.counts.incidents, "kind"],
  ["failures_total", "Steps that failed and were rolled back", ({ tally }) => tally.counts.failures],
  ["alarm", "1 while the alarm is raised", raisedAlarms, "alarm"],
  ["outbox_frames", "Frames that wait for a receipt", ({ health }) => health?.outbox],
  ["disk_free_bytes", "Room on the store's disk", ({ health }) => health?.freeMegabytes && health.freeMegabytes * 1e6],
  ["slots_open", "Slots that have begun and have no bulletin", ({ slots }) => slots?.open],
  [
    "last_bulletin_timestamp_seconds",
    "Start of the latest slot with a bulletin",
    ({ totals }) => totals && Date.parse(totals.start) / 1000,
  ],
  [
    "households",
    "Households in the latest bulletin",
    ({ totals }) =>
      totals && {
        enrolled: totals.households,
        bidding: totals.bidders,
        present: totals.present,
        silent: totals.silent ?? 0,
      },
    "state",
  ],
  [
    "community_wh",
    "The community's energy in the latest bulletin, as far as it is public",
    ({ totals }) => totals && communityWh(totals),
    "kind",
  ],
  ["homes_offline", "Home agents that are down", ({ homes }) => homes?.offline],
  [
    "price_per_kwh",
    "Prices in the latest bulletin",
    ({ totals }) => keyed(totals && Object.entries(totals.prices), ([kind, price]) => [kind, Number(price)]),
    "kind",
  ],
  [
    "zone_deviation_wh",
    "Zone totals in the latest bulletin",
    ({ totals }) => keyed(totals?.zones, ({ zone, deviationWh }) => [zone, deviationWh]),
    "zone",
  ],
  [
    "meters",
    "A supplier's meters",
    ({ meters }) => meters && { online: meters.online, offline: meters.offline, unknown: meters.unknown },
    "state",
  ],
  [
    "bills",
    "Homes' answers to the latest period's bills",
    ({ checks }) =>
      checks && {
        accepted: checks.accepted,
        disputed: checks.disputed,
        unanswered: checks.bills - checks.accepted - checks.disputed - checks.meterOnly,
        "meter-only": checks.meterOnly,
      },
    "state",
  ],
  ["deviation_checks", "The latest period's deviation checks", ({ checks }) => checks?.checks, "state"],
  [
    "audit_passed",
    "1 if the supplier passed the latest audit",
    ({ settlement }) => keyed(settlement?.suppliers, ({ role, audit }) => [role, Number(audit === "passed")]),
    "supplier",
  ],
  [
    "preprocessing_stock",
    "A server's SPDZ stock",
    ({ stock }) => stock && { triples: stock.triples, masks: stock.masks, attempts: stock.attempts },
    "kind",
  ],
  [
    "serial_port_up",
    "1 if the serial port is open",
    ({ ports }) => keyed(ports?.ports, ({ path, up }) => [path, Number(up)]),
    "port",
  ],
];

let processMetrics: Registry | undefined;

/** `online` says, for every role of the market, whether the broker has it as online. */
export function createMetrics(locals: () => Local[], online: () => [role: string, online: boolean][]): Registry {
  // These hook into the process for good, so they are made once.
  if (!processMetrics) collectDefaultMetrics({ register: (processMetrics = new Registry()) });
  const registry = Registry.merge([processMetrics]);
  const registers = [registry];

  for (const [name, help, read, label] of DEFINITIONS) {
    const Metric = name.endsWith("_total") ? Counter : Gauge;
    const collect = (): void => {
      metric.reset();
      for (const local of locals()) {
        const values = read(local) ?? {};
        if (typeof values === "number") metric.inc({ role: local.role }, values);
        else for (const [key, value] of Object.entries(values)) metric.inc({ role: local.role, [label!]: key }, value);
      }
    };
    const labelNames = label ? ["role", label] : ["role"];
    const metric = new Metric({ name: `hushmeter_${name}`, help, labelNames, registers, collect });
  }
  new Gauge({
    name: "hushmeter_role_up",
    help: "1 if the role is online, on whichever host",
    labelNames: ["role"],
    registers,
    collect() {
      for (const [role, isOnline] of online()) this.set({ role }, Number(isOnline));
    },
  });
  return registry;
}

function communityWh({ metered, netWh, unmatchedWh }: Documents["totals"]): Values {
  const { exportWh, importWh, sharedWh } = metered ?? {};
  const kinds = { export: exportWh, import: importWh, shared: sharedWh, net: netWh, unmatched: unmatchedWh };
  return Object.fromEntries(
    Object.entries(kinds).flatMap(([kind, wh]) => (typeof wh === "number" ? [[kind, wh]] : [])),
  );
}

function raisedAlarms({ tally }: Local): Values {
  const raised = new Set(tally.alarms.list().map(({ alarm }) => alarm));
  const own = ALARM_NAMES.filter((alarm) => alarm !== "role-offline");
  return keyed(own, (alarm) => [alarm, Number(raised.has(alarm))]);
}
