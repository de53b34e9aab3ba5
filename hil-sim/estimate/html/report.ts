// The report for a community's members: one file that loads nothing and runs no script.
import { DateTime } from "luxon";
import { ruleFor } from "../../../shared/billing/rules/select.js";
import { parseZone } from "../../../shared/tables/units/zones.js";
import { plural } from "../../../shared/util/text.js";
import { ESTIMATE_NOTE, type Estimates, type RuleEstimate } from "../estimate.js";
import { BY_HEADS_CAVEAT, nameRule } from "../rule-names.js";
import type { MarketTable } from "../../input/market-table.js";
import { shown } from "../../report/community.js";
import { bar, columnChart, dayChart, type Line } from "./charts.js";
import { type Content, decimal, kwh, Markup, markup, percent } from "./markup.js";
import { type Energy, type Profiles, profilesOf } from "./profiles.js";
import { STYLE } from "./style.js";

export interface ReportInput {
  table: MarketTable;
  estimates: Estimates;
  /** The rule that the report is about. */
  lead: RuleEstimate;
  /** What was taken from the files, and what by default. */
  notes: string[];
  /** Whether the lead's savings come from a run of the protocol. */
  simulated?: boolean;
}

const ROWS_OPEN = 30;

const money = (amount: string | null): string => decimal(Number(shown(amount)), 2);
const moneyCell = (amount: string | null, kind = ""): Markup =>
  markup`<td class="${kind}${Number(amount) < 0 && " loss"}">${amount === null ? "–" : money(amount)}</td>`;
/** A header that begins with "~" is left out on a narrow screen, as are cells of the class `wide`. */
const heads = (names: string[]): Markup =>
  markup`<thead><tr>${names.map((name) => markup`<th class="${name.startsWith("~") && "wide"}">${name.replace("~", "")}</th>`)}</tr></thead>`;
const table = (names: string[], rows: Markup[]): Markup =>
  markup`<div class="scroll"><table>${heads(names)}<tbody>${rows}</tbody></table></div>`;
const section = (title: string, about: Content, body: Content): Markup =>
  markup`<section><h2>${title}</h2><p>${about}</p>${body}</section>\n`;

function longTable(names: string[], rows: Markup[]): Markup {
  const rest = rows.slice(ROWS_OPEN);
  return markup`${table(names, rows.slice(0, ROWS_OPEN))}${rest.length > 0 && markup`<details><summary>The other ${rest.length}</summary>${table(names, rest)}</details>`}`;
}

export function htmlReport(input: ReportInput): string {
  const { table: market, estimates, lead, notes, simulated } = input;
  const profiles = profilesOf(market, estimates, lead);
  const day = (time: string, earlierMs: number): string =>
    DateTime.fromMillis(Date.parse(time) - earlierMs, { zone: parseZone(market.timeZone), locale: "en" }).toFormat(
      "d LLLL yyyy",
    );
  const days = [...new Set([day(lead.result.period.start, 0), day(lead.result.period.end, 1)])].join(" to ");
  const origin = simulated
    ? "The savings under this rule come from a run of the whole protocol. The other rules and the energy were worked out in the clear."
    : `An estimate. ${ESTIMATE_NOTE}`;
  const warnings = notes.filter((note) => /WARNING|^Missing readings|^No --prices|made-up/.test(note));
  return markup`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>What would we save? ${days}</title><style>${new Markup(STYLE)}</style></head>
<body><header><h1>What would we save?</h1>
<p>${plural(market.households.length, "household")}, ${days}, under the rule <b>${nameRule(lead.terms).name}</b>. ${origin}</p></header>
<main>${warnings.map((note) => markup`<p class="warning">${note}</p>`)}${figures(lead, profiles.total)}
<div class="pair">${byMonth(profiles)}${typicalDay(profiles, market)}</div>
${rules(input)}${losers(input)}${households(input)}
${notes.length > 0 && section("What this rests on", "What was read from the files, and what was assumed.", markup`<ul>${notes.map((note) => markup`<li>${note}</li>`)}</ul>`)}</main>
<footer>Made by Hushmeter. Amounts are in the currency of the prices. This page shows each household's totals, so share it only with their consent.</footer>
</body></html>
`.text;
}

function figures({ result: { community, bills } }: RuleEstimate, total: Energy): Markup {
  const figure = (name: string, value: string, remark: string, isLoss = false): Markup =>
    markup`<div class="figure">${name}<b class="${isLoss && "loss"}">${value}</b><small>${remark}</small></div>`;
  return markup`<div class="figures">${[
    figure(
      "Saving in all",
      money(community.saving),
      `from ${money(community.leastSaving)} to ${money(community.greatestSaving)} a household`,
      Number(community.saving) < 0,
    ),
    figure("Energy shared", `${kwh(total.sharedWh)} kWh`, `beside ${kwh(total.exportWh)} kWh exported`),
    figure(
      "Self-sufficiency",
      percent(total.sharedWh, total.importWh),
      `of the ${kwh(total.importWh)} kWh imported came from neighbours`,
    ),
    figure(
      "Worse off",
      `${community.worseOff} of ${bills.length}`,
      "households pay more than plain retail",
      community.worseOff > 0,
    ),
  ]}</div>`;
}

const linesOf = (energies: Energy[], scale: (wh: number, energy: Energy) => number): Line[] => [
  { name: "Imported", kind: "import", values: energies.map((own) => scale(own.importWh, own)) },
  { name: "Exported", kind: "export", values: energies.map((own) => scale(own.exportWh, own)) },
  { name: "Shared", kind: "shared", values: energies.map((own) => scale(own.sharedWh, own)) },
];

function byMonth({ months }: Profiles): Markup {
  const rows = [...months].map(([month, own]) => {
    const cells = [month, kwh(own.importWh), kwh(own.exportWh), kwh(own.sharedWh), percent(own.sharedWh, own.importWh)];
    return markup`<tr>${cells.map((cell) => markup`<td>${cell}</td>`)}</tr>`;
  });
  return section("Energy shared by month", "Export is shared only if a neighbour imports at the same time.", [
    columnChart(
      [...months.keys()],
      linesOf([...months.values()], (wh) => wh / 1000),
      "kWh",
    ),
    markup`<details><summary>As a table</summary>${table(["Month", "Imported kWh", "Exported kWh", "Shared kWh", "Self-sufficiency"], rows)}</details>`,
  ]);
}

function typicalDay({ day }: Profiles, { slotMinutes, timeZone }: MarketTable): Markup {
  const meanKw = (wh: number, { slots }: Energy): number => (slots > 0 ? (wh * 60) / (1000 * slotMinutes * slots) : 0);
  return section(
    "A typical day",
    `All households together: the mean of every day, in ${timeZone}.`,
    dayChart(linesOf(day, meanKw), "kW"),
  );
}

function rules({ estimates, lead }: ReportInput): Markup {
  const rows = estimates.rules.map((rule) => {
    const { name, meaning } = nameRule(rule.terms);
    const { saving, leastSaving, greatestSaving, worseOff, sharedKwh, importKwh } = rule.result.community;
    return markup`<tr class="${rule === lead && "lead"}"><td><b>${name}</b><small class="wide">${meaning}</small></td>
${moneyCell(saving)}${moneyCell(leastSaving)}${moneyCell(greatestSaving, "wide")}<td class="wide">${percent(Number(sharedKwh), Number(importKwh))}</td><td class="${worseOff > 0 && "loss"}">${worseOff}</td></tr>`;
  });
  const caveat = estimates.rules.some(({ terms }) => ruleFor(terms).usesSides) && markup`<p>${BY_HEADS_CAVEAT}</p>`;
  const about =
    "A saving is what a household gains against buying at retail and selling at feed-in, with no community.";
  return section(rows.length > 1 ? "The rules compared" : "The rule", about, [
    table(["Rule", "Saving in all", "Least", "~Greatest", "~Self-sufficiency", "Worse off"], rows),
    caveat,
  ]);
}

function losers({ estimates, lead }: ReportInput): Markup {
  const all = estimates.rules.filter((rule) => rule === lead || rule.result.community.worseOff > 0);
  const savings = all.map(({ result }) => new Map(result.bills.map((bill) => [bill.household, bill.saving])));
  const losing = [...new Set(savings.flatMap((own) => [...own.keys()]))]
    .map((name) => ({ name, worst: Math.min(...savings.map((own) => Number(own.get(name) ?? 0))) }))
    .filter(({ worst }) => worst < 0)
    .sort((a, b) => a.worst - b.worst);
  const title = "Who would lose under which rule";
  if (losing.length === 0)
    return section(
      title,
      `Nobody pays more than plain retail under ${estimates.rules.length > 1 ? "any of these rules" : "this rule"}.`,
      false,
    );
  const rows = losing.map(
    ({ name }) => markup`<tr><td>${name}</td>${savings.map((own) => moneyCell(own.get(name) ?? null))}</tr>`,
  );
  const about =
    "The saving of each household that would pay more than plain retail under some rule. Under a rule that is not shown, nobody does.";
  return section(title, about, longTable(["Household", ...all.map(({ terms }) => nameRule(terms).name)], rows));
}

function households({ table: market, estimates: { byHousehold }, lead }: ReportInput): Markup {
  const { bills, community, period } = lead.result;
  const homes = new Map(market.households.map(({ name }, home) => [name, home]));
  const rows = bills
    .toSorted((a, b) => Number(b.saving) - Number(a.saving))
    .map(({ household, saving, missingSlots }) => {
      const home = homes.get(household)!;
      const importWh = byHousehold.importWh[home]!;
      const gaps = missingSlots > 0 && markup`<small>${missingSlots} of ${period.slots} readings missing</small>`;
      return markup`<tr><td>${household}${gaps}</td>${moneyCell(saving)}<td class="bars">${bar(Number(saving), Number(community.leastSaving), Number(community.greatestSaving))}</td>
<td class="wide">${kwh(importWh)}</td><td class="wide">${kwh(byHousehold.exportWh[home]!)}</td><td>${percent(lead.boughtMwh.byHousehold[home]! / 1000, importWh)}</td></tr>`;
    });
  const names = ["Household", "Saving", "", "~Imported kWh", "~Exported kWh", "Import shared"];
  return section(
    "Saving by household",
    "Solar power used in the house itself never passes the meter, and is not counted.",
    longTable(names, rows),
  );
}
