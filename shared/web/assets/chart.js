import { element, fill } from "./page.js";
import uPlot from "./uplot.js";

const HEIGHT = 220;
const COLOURS = 8;
const DAY_SECONDS = 86_400;

const cssValue = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();

/**
 * A chart over time that fills its container's width. Returns the function that draws it, as often as needed:
 * `draw({ timesMs, timeZone, unit, series: [{ label, values, shape }] })`, with shape "line", "steps" or "bars".
 * With nothing to draw, it shows the text given as `empty`.
 */
export function timeChart(container) {
  let [plot, layout, shown] = [];
  new ResizeObserver(() => plot?.setSize({ width: container.clientWidth, height: HEIGHT })).observe(container);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => plot?.redraw());

  return ({ timesMs, timeZone, unit, series, empty = "Nothing to show yet." }) => {
    if (timesMs.length === 0 || series.length === 0) {
      plot?.destroy();
      [plot, layout] = [];
      return fill(container, element("p.muted", empty));
    }
    const data = [timesMs.map((timeMs) => timeMs / 1000), ...series.map(({ values }) => values)];
    const nextLayout = JSON.stringify([timeZone, unit, series.map(({ label, shape }) => [label, shape])]);
    const nextShown = JSON.stringify(data);
    if (nextLayout !== layout) {
      plot?.destroy();
      container.replaceChildren();
      plot = new uPlot(options(container.clientWidth, timeZone, unit, series), data, container);
    } else if (nextShown !== shown) plot.setData(data);
    [layout, shown] = [nextLayout, nextShown];
  };
}

function options(width, timeZone, unit, series) {
  const format = (parts) => new Intl.DateTimeFormat("en-GB", { timeZone, ...parts });
  const [clock, day] = [format({ timeStyle: "short" }), format({ day: "numeric", month: "short" })];
  const tick = (seconds, step) => {
    const time = clock.format(seconds * 1000);
    return step >= DAY_SECONDS || time === "00:00" ? day.format(seconds * 1000) : time;
  };
  const number = (value) => value.toLocaleString("en-GB", { maximumFractionDigits: 6 });
  const axis = {
    stroke: () => cssValue("--muted"),
    font: `12px ${cssValue("--font")}`,
    grid: { stroke: () => cssValue("--line"), width: 1 },
    ticks: { show: false },
  };
  return {
    width,
    height: HEIGHT,
    padding: [8, 18, 0, 0],
    tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), timeZone),
    scales: {
      ...(series.some(({ shape }) => shape === "bars") && {
        y: { range: (_, least, most) => uPlot.rangeNum(Math.min(0, least), Math.max(0, most), 0.1, true) },
      }),
      x: {
        range: (_, first, last) => (first === last ? [first - 1800, last + 1800] : [first, last]),
      },
    },
    cursor: { y: false, drag: { x: false } },
    axes: [
      { ...axis, size: 28, space: 64, values: (_, ticks, _axis, _space, step) => ticks.map((at) => tick(at, step)) },
      { ...axis, size: 52, values: (_, ticks) => ticks.map(number) },
    ],
    series: [
      { label: "Time", value: (_, at) => (at === null ? "" : `${day.format(at * 1000)} ${clock.format(at * 1000)}`) },
      ...series.map(({ label, shape = "line" }, i) => {
        const colour = () => cssValue(`--series-${(i % COLOURS) + 1}`);
        const shapes = {
          line: { width: 2 },
          steps: { width: 2, paths: uPlot.paths.stepped({ align: 1 }) },
          bars: { width: 0, fill: colour, paths: uPlot.paths.bars({ size: [0.7, 24] }) },
        };
        // A lone value makes no line.
        const points = { show: (plot) => shape !== "bars" && plot.data[0].length === 1, size: 7, fill: colour };
        const value = (_, y) => (y === null ? "" : `${number(y)} ${unit}`);
        return { label, stroke: colour, points, value, ...shapes[shape] };
      }),
    ],
  };
}
