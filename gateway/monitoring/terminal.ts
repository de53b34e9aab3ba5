import { stripVTControlCharacters, styleText } from "node:util";
import { DateTime } from "luxon";
import { MONEY_DECIMALS, parseDecimal, roundMoney } from "../../shared/billing/money.js";
import { plural, textTable } from "../../shared/util/text.js";
import type { MarketView, RoleView } from "./picture.js";

const DAYS_SHOWN = 2;
const SLOTS_SHOWN = 4;
const ZONES_SHOWN = 6;
const NAME_LENGTH = 24;

/** Control characters could move the cursor or retitle the window, and those for direction could reorder a line. */
export const UNPRINTABLE = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;

const plain = (text: string): string => text.replace(UNPRINTABLE, "\uFFFD");
const short = (name: string): string => (name.length > NAME_LENGTH ? `${name.slice(0, NAME_LENGTH - 1)}…` : name);
const total = (counts: Record<string, number>): number => Object.values(counts).reduce((a, b) => a + b, 0);

function rounded(money: string | null | undefined): string {
  const amount = money ? parseDecimal(money, MONEY_DECIMALS) : undefined;
  return amount === undefined ? "" : roundMoney(amount);
}

const table = (rows: (string | number)[][], textColumns: number): string[] =>
  textTable(
    rows.map((row) => row.map((cell) => plain(String(cell)))),
    textColumns,
  ).split("\n");

/** The market as lines of text, the most urgent first, since a small window cuts off the rest. */
export function renderView(view: MarketView, colour: boolean): string[] {
  const paint = (style: "bold" | "dim" | "red" | "yellow" | "green", text: string): string =>
    colour ? styleText(style, text, { validateStream: false }) : text;
  const section = ([heading, ...rows]: string[]): string[] =>
    rows.length ? ["", paint("dim", heading!), ...rows] : [];
  const { info, slots, alarms } = view;
  const time = (iso: string): string => DateTime.fromISO(iso, { zone: info?.timeZone }).toFormat("yyyy-MM-dd HH:mm");

  const lines = [paint("bold", plain(`Market ${view.market}${info ? `: ${termsOf(info)}` : ""}`))];
  if (slots) {
    const now = slots.start < slots.period.start ? `Starts ${time(slots.period.start)}` : `Slot ${time(slots.start)}`;
    lines.push(plain(`${now} ${info?.timeZone ?? ""}; period ends ${time(slots.period.end)}`));
  }
  if (!view.connected) lines.push(paint("red", "No connection to the broker. This is the last that was known."));
  else if (alarms.length === 0) lines.push(paint("green", "No alarms"));
  for (const { severity, alarm, role, text } of alarms) {
    const label = plain(`${severity.toUpperCase()} ${alarm}, ${role}:`);
    lines.push(`${paint(severity === "critical" ? "red" : "yellow", label)} ${plain(text)}`);
  }
  const sections = [
    dayLines(view),
    roleLines(view),
    slotLines(view, time),
    supplierLines(view),
    zoneLines(view),
    portLines(view),
  ];
  return [...lines, ...sections.flatMap(section), ...settlementLines(view, time)];
}

/** As many lines as a window holds once the long ones have wrapped. */
export function fit(lines: string[], { rows, columns }: { rows: number; columns: number }): string[] {
  if (!rows || !columns) return lines;
  let used = 0;
  const fitting = lines.filter(
    (line) => (used += Math.ceil(stripVTControlCharacters(line).length / columns) || 1) < rows,
  );
  return fitting.length < lines.length ? [...fitting, "  (a taller window shows more)"] : lines;
}

function termsOf({ matching, compare, servers }: NonNullable<MarketView["info"]>): string {
  if (matching === "pro-rata") return matching;
  return `${matching === "given" ? "" : `${matching}, `}${compare}, ${servers}`;
}

function dayLines({ energy, info }: MarketView): string[] {
  const days = (energy?.days ?? []).slice(-DAYS_SHOWN).reverse();
  const kwh = (...values: (number | null)[]): string[] => values.map((wh) => ((wh ?? 0) / 1000).toFixed(1));
  const rows = days.map(({ date, exportWh, importWh, sharedWh, toGridWh, fromGridWh, unmatched }) =>
    sharedWh === null
      ? [date, ...kwh(toGridWh, fromGridWh), rounded(unmatched)]
      : [date, ...kwh(exportWh, importWh, sharedWh)],
  );
  const headings =
    info?.matching === "pro-rata"
      ? ["Made kWh", "Used kWh", "Shared kWh"]
      : ["To grid kWh", "From grid kWh", "Unmatched"];
  return table([["Day", ...headings], ...rows], 1);
}

function roleLines({ roles }: MarketView): string[] {
  const stocked = roles.some(({ stock }) => stock);
  const row = ({ role, state, health, stock }: RoleView): (string | number)[] => [
    role,
    state,
    ...(health ? [health.stored, health.replayed, total(health.dropped), total(health.incidents)] : ["", "", "", ""]),
    health?.outbox ?? "",
    stock ? `${stock.attempts} (${stock.triples} triples)` : "",
  ];
  const headings = ["Role", "State", "Stored", "Replayed", "Dropped", "Incidents", "Outbox", stocked ? "Stock" : ""];
  return table([headings, ...roles.map(row)], 2);
}

function slotLines({ history, slots, info }: MarketView, time: (iso: string) => string): string[] {
  const headings = info?.matching === "pro-rata" ? ["Meters", "Shared Wh"] : ["Homes", "Deviation Wh"];
  const published = history.map(({ slot, start, aborted, present, households, metered, deviationWh, prices }) => ({
    slot,
    cells: [
      time(start),
      aborted ? "aborted" : "published",
      `${present}/${households}`,
      metered?.sharedWh ?? deviationWh ?? "",
      prices.trading,
    ],
  }));
  const open = (slots?.waiting ?? []).map(({ slot, start, waitsFor }) => ({
    slot,
    cells: [time(start), slot === slots!.slot ? "under way" : `waits for ${waitsFor.join(", ")}`, "", "", ""],
  }));
  const latest = [...published, ...open].sort((a, b) => b.slot - a.slot).slice(0, SLOTS_SHOWN);
  return table([["Slot", "State", ...headings, "Trading"], ...latest.map(({ cells }) => cells)], 2);
}

function supplierLines({ roles, settlement }: MarketView): string[] {
  const rows = roles.flatMap(({ role, name, meters, checks }) => {
    if (!meters) return [];
    const { audit = "", capital } = settlement?.suppliers.find((supplier) => supplier.role === role) ?? {};
    const verified = checks && checks.bills - (checks.checks["not-needed"] ?? 0) - (checks.checks["meter-only"] ?? 0);
    const bills = [
      checks && checks.bills > checks.meterOnly ? `${checks.accepted}/${checks.bills - checks.meterOnly}` : "",
      verified ? `${checks.checks.passed}/${verified}` : "",
    ];
    const online = `${meters.online}/${meters.online + meters.offline + meters.unknown}`;
    return [[short(name), online, ...bills, audit, rounded(capital)]];
  });
  return table([["Supplier", "Meters online", "Accepted", "Verified", "Audit", "Capital"], ...rows], 1);
}

function zoneLines({ history }: MarketView): string[] {
  const rows = (history.at(-1)?.zones ?? [])
    .toSorted((a, b) => Math.abs(b.deviationWh) - Math.abs(a.deviationWh))
    .slice(0, ZONES_SHOWN)
    .map((zone) => [short(zone.zone), zone.deviationWh, zone.producers, zone.consumers, zone.charged]);
  return table([["Zone", "Deviation Wh", "Producers", "Consumers", "Charged"], ...rows], 1);
}

function portLines({ roles }: MarketView): string[] {
  const ports = roles.flatMap((role) => role.ports?.ports ?? []);
  const rows = ports.map((port) => [port.path, port.up ? "up" : "down", port.meter ?? "", port.damaged]);
  return table([["Serial port", "State", "Meter", "Damaged"], ...rows], 3);
}

function settlementLines({ settlement }: MarketView, time: (iso: string) => string): string[] {
  if (!settlement) return [];
  const { end, revision, balanced, withheld, transfers, unmatched } = settlement;
  const revised = revision > 1 ? ` (revision ${revision})` : "";
  const state = `Settled up to ${time(end)}${revised}: ${balanced ? "balanced" : "not balanced"}`;
  const remainder = `Unmatched, for the grid operator to pay: ${rounded(unmatched)}.`;
  const pointer = "`hushmeter settlement` prints who pays whom.";
  if (transfers) return ["", `${state}, ${plural(transfers.length, "transfer")}`, `${remainder} ${pointer}`];
  const gap = balanced ? "some readings are not billed yet" : "the remainder could be one household's money";
  const reason = withheld === "few-customers" ? "a supplier has few customers" : gap;
  return ["", `${state}. Amounts are not shown here, as ${reason}.`, `${remainder} ${pointer}`];
}
