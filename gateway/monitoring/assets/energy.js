// What the community made, used and shared, as far as its rule makes that public, and at what price.
import { timeChart } from "./assets/chart.js";
import { byId, element, fill, plural, signed, table, tile } from "./assets/page.js";
import { kwh, percent, spanName, spanPicker } from "./assets/spans.js";
import { isProRata, money, number } from "./words.js";

const GRID_KEY = { "grid-out": "To the grid", "grid-in": "From the grid" };
const inKwh = (wh) => `${kwh(wh)} kWh`;

/** Pro-rata opens the sum of all export, and that of all import. */
const METERED = {
  note: "made, beside used",
  key: { community: "Shared", ...GRID_KEY },
  piles: ({ sharedWh, toGridWh, fromGridWh }) => [
    [
      ["community", sharedWh],
      ["grid-out", toGridWh],
    ],
    [
      ["community", sharedWh],
      ["grid-in", fromGridWh],
    ],
  ],
  tiles: ({ exportWh, importWh, sharedWh, saving }) => [
    tile("Made", inKwh(exportWh), "exported by the members"),
    tile("Used", inKwh(importWh), "imported by the members"),
    tile("Shared", inKwh(sharedWh), `${percent(sharedWh, exportWh)} of made, ${percent(sharedWh, importWh)} of used`),
    tile("Saved together", money(saving), "before grid fees"),
  ],
  headings: ["Made", "Used", "Shared", "Saved"],
  cells: ({ exportWh, importWh, sharedWh, saving }) => [...[exportWh, importWh, sharedWh].map(kwh), money(saving)],
  caveat: "Energy that a household uses from its own roof never reaches its meter, and is not counted.",
  recentNote: "kWh",
  recent: {
    Shared: (slot) => slot.metered?.sharedWh,
    Made: (slot) => slot.metered?.exportWh,
    Used: (slot) => slot.metered?.importWh,
  },
};

/** A market with bids opens only their sum and that of the deviations, which give the net. */
const NET = {
  note: "what the members did not balance among themselves",
  key: GRID_KEY,
  piles: ({ toGridWh, fromGridWh }) => [[["grid-out", toGridWh]], [["grid-in", fromGridWh]]],
  tiles: ({ toGridWh, fromGridWh, unmatched, silences }) => [
    tile("To the grid", inKwh(toGridWh), "made, and not used here"),
    tile("From the grid", inKwh(fromGridWh), "used, and not made here"),
    tile("Unmatched bids", money(unmatched), "for the grid operator to pay"),
    tile("Silent after a bid", number(silences), "times that a home sent no shares"),
  ],
  headings: ["To grid", "From grid", "Unmatched", "Silences"],
  cells: (span) => [kwh(span.toGridWh), kwh(span.fromGridWh), money(span.unmatched), number(span.silences)],
  caveat: "This market keeps secret how much was made, used and shared in all. Only the balance is public.",
  recentNote: "kWh; above zero to the grid, below from it",
  recent: { Balance: (slot) => slot.netWh, "Unmatched bids": (slot) => slot.unmatchedWh },
};

let latest;
const pick = spanPicker(byId("span-switch"), byId("columns"), () => latest && showEnergy(...latest));
const drawRecent = timeChart(byId("recent"));
const drawPrices = timeChart(byId("prices"));

export function showEnergy(data, format) {
  latest = [data, format];
  const rule = isProRata(data) ? METERED : NET;
  const { unit, spans, chosen } = pick(data.energy ?? { days: [], months: [] }, rule);
  const uncounted = chosen && chosen.slots - chosen.countedSlots;
  const coverage =
    chosen && `${plural(chosen.slots, "slot")}${uncounted ? `, ${number(uncounted)} without a total` : ""}`;
  fill(
    byId("span-name"),
    chosen ? [spanName(chosen.date, "long"), element("small", coverage)] : "No slot has ended yet",
  );
  fill(byId("tiles"), chosen && rule.tiles(chosen), priceTile(data, format));
  fill(byId("energy-note"), rule.note);
  const rows = spans.map((span) => [spanName(span.date), ...rule.cells(span)]).reverse();
  fill(byId("figures"), table([unit === "day" ? "Day" : "Month", ...rule.headings], rows));
  fill(byId("figures-note"), rule.caveat);
  showCharts(data, rule);
}

const priceName = ({ matching }) => (matching === "auction" ? "Cleared" : "Community");
/** A slot in which the auction traded nothing is billed at the operator's own price. */
const isFallback = ({ auction }, { matching }) => matching === "auction" && !auction?.cleared;

function priceTile({ history, info }, { clock }) {
  const last = history.at(-1);
  if (!last) return null;
  const [trading, feedIn, retail] = ["trading", "feedIn", "retail"].map((kind) => Number(last.prices[kind]));
  const price = (value) =>
    signed(value.toLocaleString("en-GB", { minimumFractionDigits: 2, maximumFractionDigits: 4 }));
  const mark = element("span");
  mark.style.left = `${100 * Math.min(1, Math.max(0, (trading - feedIn) / (retail - feedIn) || 0))}%`;
  return tile(`${isFallback(last, info) ? "Fallback" : priceName(info)} price, ${clock(last.start)}`, price(trading), [
    element("span.gauge", mark),
    element("span.ends", element("span", `feed-in ${price(feedIn)}`), element("span", `retail ${price(retail)}`)),
  ]);
}

function showCharts({ history, info }, { recent, recentNote }) {
  const timesMs = history.map(({ start }) => Date.parse(start));
  const axis = { timesMs, timeZone: info.timeZone, empty: "No slot has been published yet." };
  const energies = Object.entries(recent).map(([label, whOf]) => ({
    label,
    // Shared energy is the lesser of the other two, so their lines would hide its own.
    shape: label === "Shared" ? "bars" : "line",
    values: history.map(whOf).map((wh) => (typeof wh === "number" ? wh / 1000 : null)),
  }));
  const steps = (label, kind, isShown = () => true) => ({
    label,
    shape: "steps",
    values: history.map((slot) => (isShown(slot) ? Number(slot.prices[kind]) : null)),
  });
  const prices = [
    steps(priceName(info), "trading", (slot) => !isFallback(slot, info)),
    steps("Retail", "retail"),
    steps("Feed-in", "feedIn"),
    ...(info.matching === "auction" ? [steps("Fallback, no trade", "trading", (slot) => isFallback(slot, info))] : []),
  ];
  fill(byId("recent-note"), recentNote);
  drawRecent({ ...axis, unit: "kWh", series: energies });
  drawPrices({ ...axis, unit: "", series: prices });
}
