// Figures by day or by month: the switch between the two, and a column for each span that picks it.
import { element, fill, note } from "./page.js";

const MOST_COLUMNS = 31;
const MOST_LABELS = 7;

const dateFormat = (parts) => new Intl.DateTimeFormat("en-GB", { timeZone: "UTC", ...parts });
const FORMATS = {
  day: { short: dateFormat({ day: "numeric", month: "short" }), long: dateFormat({ dateStyle: "full" }) },
  month: {
    short: dateFormat({ month: "short", year: "numeric" }),
    long: dateFormat({ month: "long", year: "numeric" }),
  },
};

/** `date` is 2026-06-21 or 2026-06. */
export const spanName = (date, length = "short") =>
  FORMATS[date.length > 7 ? "day" : "month"][length].format(new Date(date));

export function kwh(wh) {
  const decimals = wh >= 1e6 ? 0 : wh >= 1e4 ? 1 : 2;
  return (wh / 1000).toLocaleString("en-GB", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

export const percent = (part, whole) => `${whole > 0 ? Math.round((100 * part) / whole) : 0}%`;

/**
 * Returns the function that takes `{ days, months }`, oldest first, and the columns' make-up:
 * `piles(span)` gives one list of `[colour, wh]` for each bar, and `key` each colour's label.
 * It draws the columns, and gives the chosen `unit`, its `spans`, and the `chosen` one, by default the newest.
 */
export function spanPicker(switchNode, chartNode, redraw) {
  let [unit, chosenDate] = ["day", undefined];
  const buttons = Object.entries({ day: "Day", month: "Month" }).map(([value, text]) =>
    element("button", { value }, text),
  );
  switchNode.append(...buttons);
  switchNode.addEventListener("click", ({ target }) => {
    [unit, chosenDate] = [target.value ?? unit, undefined];
    redraw();
  });
  chartNode.addEventListener("click", ({ target }) => {
    chosenDate = target.closest("button")?.value ?? chosenDate;
    redraw();
  });

  return ({ days, months }, makeUp) => {
    const spans = unit === "day" ? days : months;
    const chosen = spans.find(({ date }) => date === chosenDate) ?? spans.at(-1);
    for (const button of buttons) button.setAttribute("aria-pressed", button.value === unit);
    const hadFocus = chartNode.contains(document.activeElement);
    fill(chartNode, chosen ? columns(spans.slice(-MOST_COLUMNS), chosen, makeUp) : note("No slot has ended yet."));
    if (hadFocus && !chartNode.contains(document.activeElement))
      chartNode.querySelector("[aria-pressed=true]")?.focus();
    return { unit, spans, chosen };
  };
}

function columns(spans, chosen, { piles, key }) {
  const heightOf = (pile) => pile.reduce((sum, [, wh]) => sum + wh, 0);
  const mostWh = Math.max(...spans.flatMap(piles).map(heightOf));
  const part = ([colour, wh]) => {
    const node = element(`span.${colour}`, { title: `${key[colour]}: ${kwh(wh)} kWh` });
    node.style.height = `${(100 * wh) / (mostWh || 1)}%`;
    return node;
  };
  const column = (span) =>
    element(
      "button",
      { value: span.date, "aria-label": spanName(span.date, "long"), "aria-pressed": span === chosen },
      piles(span).map((pile) => element("span.pile", pile.map(part))),
    );
  const isSparse = spans.length > MOST_LABELS;
  const labels = (isSparse ? [spans[0], spans.at(-1)] : spans).map(({ date }) => element("span", spanName(date)));
  return [
    element("div.ends", `Tallest bar: ${kwh(mostWh)} kWh`),
    element("div.columns", spans.map(column)),
    element(isSparse ? "div.ends.sparse" : "div.ends", labels),
    element(
      "div.key",
      Object.entries(key).map(([colour, label]) => element("span", element(`span.swatch.${colour}`), label)),
    ),
  ];
}
