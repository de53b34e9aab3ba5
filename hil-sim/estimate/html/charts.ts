// Charts without a script. Their labels are HTML, so that they stay readable at any width.
import { type Content, type Markup, markup } from "./markup.js";

export interface Line {
  name: string;
  /** Its colour's class. */
  kind: "import" | "export" | "shared";
  values: number[];
}

const STEPS = 4;
const tick = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

/** A round number at or above the largest value, which `STEPS` divides into round ones. */
function ceiling(lines: Line[]): number {
  const step = (Math.max(...lines.flatMap(({ values }) => values)) || 1) / STEPS;
  const power = 10 ** Math.floor(Math.log10(step));
  return STEPS * power * [1, 1.5, 2, 2.5, 3, 4, 5, 7.5, 10].find((factor) => factor * power >= step)!;
}

function frame(lines: Line[], unit: string, plot: Content, labels: Markup): Markup {
  const top = ceiling(lines);
  const ticks = Array.from(
    { length: STEPS + 1 },
    (_, at) => markup`<span>${tick.format((top * (STEPS - at)) / STEPS)}</span>`,
  );
  return markup`<p class="legend"><span class="unit">${unit}</span>${lines.map(({ name, kind }) => markup`<span><i class="${kind}"></i>${name}</span>`)}</p>
<div class="chart"><div class="ticks">${ticks}</div><div class="plot">${plot}</div>${labels}</div>`;
}

export function columnChart(labels: string[], lines: Line[], unit: string): Markup {
  const top = ceiling(lines);
  const groups = labels.map((label, at) => {
    const columns = lines.map(({ name, kind, values }) => {
      const title = `${label}, ${name}: ${tick.format(values[at]!)} ${unit}`;
      return markup`<i class="${kind}" style="height:${((100 * values[at]!) / top).toFixed(1)}%" title="${title}"></i>`;
    });
    return markup`<div class="group">${columns}</div>`;
  });
  const every = Math.ceil(labels.length / 12);
  const shown = labels.map((label, at) => markup`<span>${at % every === 0 && label.slice(0, 3)}</span>`);
  return frame(lines, unit, groups, markup`<div class="labels centred">${shown}</div>`);
}

/** Each line has a value for each slot of a day. */
export function dayChart(lines: Line[], unit: string): Markup {
  const top = ceiling(lines);
  const shapes = lines.map(({ kind, values }) => {
    const height = (value: number): string => (100 - (100 * value) / top).toFixed(1);
    const points = values.map((value, at) => `${((100 * (at + 0.5)) / values.length).toFixed(1)},${height(value)}`);
    const path = `0,${height(values[0]!)} ${points.join(" ")} 100,${height(values.at(-1)!)}`;
    return kind === "shared"
      ? markup`<polygon class="shared" points="0,100 ${path} 100,100"/>`
      : markup`<polyline class="${kind}" points="${path}"/>`;
  });
  const about = `${lines.map(({ name }) => name).join(", ")} by the time of day`;
  const plot = markup`<svg viewBox="0 0 100 100" preserveAspectRatio="none" role="img" aria-label="${about}">${shapes.toReversed()}</svg>`;
  const hours = ["00:00", "06:00", "12:00", "18:00", "24:00"].map((hour) => markup`<span>${hour}</span>`);
  return frame(lines, unit, plot, markup`<div class="labels">${hours}</div>`);
}

/** A bar from zero, on a scale that runs from `least` to `most`. */
export function bar(value: number, least: number, most: number): Markup {
  const from = Math.min(least, 0);
  const share = (size: number): string => ((100 * size) / (Math.max(most, 0) - from || 1)).toFixed(1);
  const style = `margin-left:${share(Math.min(value, 0) - from)}%;width:${share(Math.abs(value))}%`;
  return markup`<i class="bar ${value < 0 ? "loses" : "shared"}" style="${style}"></i>`;
}
