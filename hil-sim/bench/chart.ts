import { groupBy, range } from "../../shared/util/collections.js";

export interface Point {
  series: string;
  households: number;
  seconds: number;
}

const [WIDTH, HEIGHT] = [720, 360];
const PLOT = { left: 60, right: 490, top: 20, bottom: 315 };
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#555555"];

/** Seconds against households, both logarithmic, for each series with two sizes or more. Undefined if there is none. */
export function drawChart(points: Point[]): string | undefined {
  const bySize = points.toSorted((a, b) => a.households - b.households);
  const lines = [...groupBy(bySize, ({ series }) => series)].filter(([, own]) => own.length > 1);
  if (lines.length === 0) return undefined;
  const shown = lines.flatMap(([, own]) => own);
  const sizes = [...new Set(shown.map(({ households }) => households))];
  const powers = shown.map(({ seconds }) => Math.log10(seconds));
  const ticks = range(Math.floor(Math.min(...powers)), Math.floor(Math.max(...powers)) + 2).map((power) =>
    Number(`1e${power}`),
  );
  const [x, y] = [logScale(sizes, PLOT.left, PLOT.right), logScale(ticks, PLOT.bottom, PLOT.top)];
  const text = (atX: number, atY: number, words: string, anchor: string, colour = "#222"): string =>
    `<text x="${atX}" y="${atY}" text-anchor="${anchor}" fill="${colour}">${words}</text>`;

  const highestFirst = lines.toSorted(([, a], [, b]) => b[0]!.seconds - a[0]!.seconds);
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" font-family="sans-serif" font-size="12">`,
    `<rect width="${WIDTH}" height="${HEIGHT}" fill="#fff"/>`,
    ...ticks.flatMap((seconds) => [
      `<path d="M${PLOT.left} ${y(seconds)}H${PLOT.right}" stroke="#ddd"/>`,
      text(PLOT.left - 8, y(seconds) + 4, `${seconds} s`, "end"),
    ]),
    ...sizes.map((size) => text(x(size), PLOT.bottom + 18, size.toLocaleString("en"), "middle")),
    text((PLOT.left + PLOT.right) / 2, HEIGHT - 8, "households", "middle"),
    ...highestFirst.flatMap(([series, own], index) => {
      const colour = COLOURS[index % COLOURS.length]!;
      const path = own.map(({ households, seconds }) => `${x(households)},${y(seconds)}`).join(" ");
      return [
        `<polyline points="${path}" fill="none" stroke="${colour}" stroke-width="2"/>`,
        ...own.map(
          ({ households, seconds }) => `<circle cx="${x(households)}" cy="${y(seconds)}" r="3" fill="${colour}"/>`,
        ),
        text(PLOT.right + 16, PLOT.top + 14 + 20 * index, series, "start", colour),
      ];
    }),
    "</svg>\n",
  ].join("\n");
}

function logScale(values: number[], from: number, to: number): (value: number) => number {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  return (value) => Math.round(from + ((to - from) * Math.log(value / least)) / Math.log(most / least));
}
