import { timeChart } from "./assets/chart.js";
import { badge, byId, element, fill, note, plural, poll, signed, table, tile } from "./assets/page.js";
import { kwh as roughKwh, percent, spanName, spanPicker } from "./assets/spans.js";
import { drawBill, STATUSES } from "./bill.js";

const POLL_MS = 3000;
const LATEST_SLOTS = 12;
const PLANNED_ORDERS = 2;
const DAY_MS = 86_400_000;

const drawChart = timeChart(byId("chart"));
const kwh = (wh) => (wh === null ? "" : signed((wh / 1000).toFixed(3)));
const pick = spanPicker(byId("span-switch"), byId("columns"), () => draw(latest));
let chosen = "";
let latest;

function formats(timeZone) {
  const format = (parts) => new Intl.DateTimeFormat("en-GB", { timeZone, ...parts });
  const clock = { hour: "2-digit", minute: "2-digit" };
  const [day, moment] = [format({ dateStyle: "medium" }), format({ day: "numeric", month: "short", ...clock })];
  return {
    clock: format(clock).format,
    moment: moment.format,
    period: ({ startMs, endMs }) =>
      endMs - startMs < DAY_MS ? moment.formatRange(startMs, endMs) : day.formatRange(startMs, endMs - 1),
  };
}

function draw(home) {
  latest = home;
  const format = formats(home.timeZone);
  document.title = `${home.name} · Hushmeter`;
  fill(byId("name"), home.name);
  fill(byId("supplier"), home.supplier && `supplied by ${home.supplier}`);
  fill(byId("state"), home.problems.length ? badge("warning", "Needs attention") : badge("good", "Connected"));
  fill(byId("problems"), ...home.problems.map((problem) => element("p", problem)));
  byId("problems").hidden = home.problems.length === 0;
  fill(
    byId("footer"),
    `Every amount but the saving is a cost, so a negative one is paid to you. Times are in ${home.timeZone}. This page comes from your own home's agent, not from the market.`,
  );
  byId("main").hidden = false;

  const periods = home.bills.map((bill) => element("option", { value: bill.id }, format.period(bill))).reverse();
  fill(byId("period"), element("option", { value: "unbilled" }, "Not yet billed"), periods);
  byId("period").value = chosen || home.shown.id;
  drawSpans(home, format);
  drawBill(home, byId("exact").checked);
  drawComing(home, format);
  drawOrders(home, format);
  drawSlots(home, format);
}

function drawSpans(home, format) {
  // Under `given` nothing says that the other side of a bid is a neighbour.
  const local = home.matching === "given" ? "market" : "community";
  const { unit, spans, chosen } = pick(home, {
    key: {
      community: local === "market" ? "Within your bids" : "Community",
      "grid-in": "From the grid",
      "grid-out": "To the grid",
    },
    piles: ({ wh }) => [
      [
        ["community", wh.fromCommunity],
        ["grid-in", wh.fromGrid],
      ],
      [
        ["community", wh.toCommunity],
        ["grid-out", wh.toGrid],
      ],
    ],
  });
  const days = unit === "month" && chosen && element("small", `over ${plural(chosen.days, "day")}`);
  fill(byId("span-name"), chosen ? [spanName(chosen.date, "long"), days] : "Waiting for the first slot");
  fill(byId("tiles"), chosen && spanTiles(chosen, local, home), billTiles(home, format));
  const rows = spans.map(({ date, wh, cost, saving }) => [
    spanName(date),
    ...[wh.fromCommunity, wh.fromGrid, wh.toCommunity + wh.toGrid].map(roughKwh),
    ...[cost, saving].map(signed),
  ]);
  const headings = [unit === "day" ? "Day" : "Month", `From ${local}`, "From grid", "Exported", "Cost", "Saving"];
  fill(byId("figures"), table(headings, rows.reverse()));
}

const inCurrency = (amount, { currency }) => `${signed(amount)} ${currency ?? ""}`.trim();

function spanTiles({ wh, cost, saving }, local, home) {
  const flow = (label, localWh, gridWh, way) =>
    tile(
      `${label} the ${local}`,
      `${roughKwh(localWh)} kWh`,
      localWh + gridWh === 0
        ? `and none ${way} the grid`
        : `${percent(localWh, localWh + gridWh)}; ${roughKwh(gridWh)} kWh ${way} the grid`,
    );
  return [
    flow("From", wh.fromCommunity, wh.fromGrid, "from"),
    flow("To", wh.toCommunity, wh.toGrid, "to"),
    tile(
      home.billed === "local" ? "Cost of shared energy" : "Cost",
      inCurrency(cost, home),
      cost.startsWith("-") ? "negative, so paid to you" : "for you to pay",
    ),
    tile("Saving", inCurrency(saving, home), "against plain retail"),
  ];
}

function billTiles(home, format) {
  const { unbilled, bills } = home;
  const bill = bills.at(-1);
  const billNote = bill ? [badge(...STATUSES[bill.status]), ` ${format.period(bill)}`] : "comes when the period ends";
  return [
    tile("Cost not yet billed", inCurrency(unbilled.total.rounded, home), plural(unbilled.slots, "slot")),
    tile("Cost on the latest bill", bill ? inCurrency(bill.billed.rounded, home) : "None yet", billNote),
  ];
}

const trade = (wh) => (wh === 0 ? "0.000" : `${wh > 0 ? "sell" : "buy"} ${kwh(Math.abs(wh))}`);
/** Without the zeros after its second decimal. */
const price = (text) => signed(text?.replace(/0{1,4}$/, "") ?? "");

function drawComing({ coming, matching }, format) {
  byId("coming").parentElement.hidden = matching !== "given";
  const rows = coming.map(({ startMs, finalMs, bidWh, given, placed }) => [
    format.clock(startMs),
    given ? "Your bid" : "Forecast",
    placed ? badge("good", "Placed") : `at ${format.clock(finalMs)}`,
    trade(bidWh),
  ]);
  fill(byId("coming"), table(["Slot", "From", "Final", "kWh"], rows, 3));
}

function drawOrders({ coming, slots, matching }, format) {
  byId("orders").parentElement.hidden = matching !== "auction";
  const planned = coming
    .filter(({ placed }) => !placed)
    .slice(0, PLANNED_ORDERS)
    .map(({ startMs, finalMs, bidWh, limitPrice, given }) => [
      format.moment(startMs),
      element("span.muted", `${given ? "Yours" : "Forecast"}, final ${format.clock(finalMs)}`),
      trade(bidWh),
      price(limitPrice),
      "",
      "",
    ]);
  const placed = slots
    .filter(({ order }) => order)
    .map(({ startMs, order }) => [
      format.moment(startMs),
      badge(
        ...fateOf(
          order,
          coming.some((each) => each.startMs === startMs),
        ),
      ),
      trade(order.quantityWh),
      price(order.limitPrice),
      order.result ? kwh(Math.abs(order.result.acceptedWh)) : "",
      price(order.result?.price),
    ]);
  fill(
    byId("orders"),
    table(["Slot", "", "Order", "Limit", "Accepted", "Price"], [...placed, ...planned].reverse(), 2),
  );
}

function fateOf({ quantityWh, result }, isComing) {
  if (!result) return isComing ? ["muted", "Placed"] : ["warning", "No result"];
  if (!result.counted) return ["warning", "Left out", "The order was late, or the auction did not finish"];
  if (quantityWh === 0) return ["muted", "Nothing"];
  if (result.acceptedWh === 0) return ["muted", "Unmatched"];
  return ["good", result.acceptedWh === quantityWh ? "Whole" : "In part"];
}

function drawSlots({ slots, slotMinutes, timeZone, matching }, format) {
  const isProRata = matching === "pro-rata";
  const [besideName, beside] = isProRata ? ["Community", "communityWh"] : ["Bid", "bidWh"];
  byId("chart").hidden = slots.length < 2;
  if (slots.length >= 2) chartSlots(slots, slotMinutes * 60_000, timeZone, [besideName, beside]);
  const ended = slots.filter((slot) => slot.netWh !== null || slot.absence);
  const rows = ended
    .slice(-LATEST_SLOTS)
    .map(({ startMs, netWh, [beside]: besideWh, pricePerKwh, cost, ...slot }) => [
      format.moment(startMs),
      [
        slot.absence && badge(...(isProRata ? ["warning", "Not counted"] : ["critical", "Absent"]), slot.absence),
        slot.charged && badge("warning", "Charged", "You settle a share of your zone's deviation"),
        slot.estimated && badge("muted", "Estimated"),
      ],
      kwh(netWh),
      kwh(besideWh),
      kwh(netWh === null || besideWh === null ? null : netWh - besideWh),
      price(pricePerKwh),
      signed(cost ?? "waiting"),
    ]);
  const headings = ["Slot", "", "Reading", besideName, isProRata ? "Grid" : "Deviation", "Price", "Cost"];
  fill(byId("slots"), rows.length ? table(headings, rows.reverse(), 2) : note("None has ended yet."));
}

// With an empty slot at each end, so that no bar is cut in half, and wherever a slot is missing.
function chartSlots(slots, slotMs, timeZone, [besideName, beside]) {
  const byStart = new Map(slots.map((slot) => [slot.startMs, slot]));
  const timesMs = [];
  for (let ms = slots[0].startMs - slotMs; ms <= slots.at(-1).startMs + slotMs; ms += slotMs) timesMs.push(ms);
  const values = (key) => timesMs.map((ms) => byStart.get(ms)?.[key] ?? null).map((wh) => wh && wh / 1000);
  const series = [
    { label: "Reading", values: values("netWh"), shape: "bars" },
    { label: besideName, values: values(beside), shape: "line" },
  ];
  drawChart({ timesMs, timeZone, unit: "kWh", series });
}

const path = () => `home.json?bill=${chosen}`;
const lost = () => fill(byId("state"), badge("critical", "No answer from your home's agent"));

byId("exact").addEventListener("change", () => drawBill(latest, byId("exact").checked));
byId("period").addEventListener("change", () => {
  chosen = byId("period").value;
  fetch(new URL(path(), location.origin + location.pathname))
    .then((response) => response.json())
    .then(draw, lost);
});
poll(path, POLL_MS, draw, lost);
