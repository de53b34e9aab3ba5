// Green Button (NAESB ESPI): an Atom feed in which links lead from a block of readings to the type that explains them.
import { getOrCreate } from "../../util/collections.js";
import { InputError } from "../../util/errors.js";
import { detached } from "../column.js";
import type { Sheet } from "../containers/sheets.js";
import { walkXml } from "../containers/xml.js";
import { oddLength } from "./layout-table.js";
import {
  append,
  type Channel,
  type Direction,
  dividesHour,
  type Download,
  emptySeries,
  type Series,
  tidy,
  wholeWh,
} from "./series.js";

const WATT_HOURS = "72";
const PER_INTERVAL = "4";
const FLOWS: Record<string, Direction | "net"> = { 1: "import", 19: "export", 4: "net" };
const KINDS = ["MeterReading", "ReadingType", "IntervalBlock"];
const LAST_SECOND = Date.UTC(2200, 0) / 1000;

interface Entry {
  kind?: string;
  links: { rel: string | undefined; href: string }[];
  /** The last text of each element. */
  fields: Map<string, string>;
  readings: Series;
}

export function readGreenButton({ file, text }: Sheet): Download | undefined {
  if (!/<(\w+:)?IntervalBlock\b/.test(text)) return undefined;
  const entries = readEntries(file, text);
  const ofKind = (kind: string): Entry[] => entries.filter((entry) => entry.kind === kind);
  const hrefs = (entry: Entry, rel: string): string[] =>
    entry.links.flatMap((link) => (link.rel === rel ? link.href : []));
  const byLink = (kind: string, rel: string): Map<string, Entry> =>
    new Map(ofKind(kind).flatMap((entry) => hrefs(entry, rel).map((href) => [href, entry] as const)));
  const [owners, typesByName, types] = [
    byLink("MeterReading", "related"),
    byLink("ReadingType", "self"),
    ofKind("ReadingType"),
  ];

  const points = new Map<string, Map<Direction | "net", Series>>();
  let unused = 0;
  let odd: InputError | undefined;
  for (const block of ofKind("IntervalBlock")) {
    const { startMs, minutes, values, rows } = block.readings;
    const parents = [...hrefs(block, "up"), ...hrefs(block, "self").map((href) => href.replace(/\/[^/]*$/, ""))];
    const owner = parents.map((href) => owners.get(href)).find(Boolean);
    const linked =
      owner &&
      hrefs(owner, "related")
        .map((href) => typesByName.get(href))
        .find(Boolean);
    const type = (linked ?? (types.length === 1 ? types[0] : undefined))?.fields;
    if (startMs.length === 0) continue;
    if (!type)
      throw new InputError(
        `${file}, line ${rows[0]}: no ReadingType gives these readings' unit. Download the file again.`,
      );
    const flow = FLOWS[type.get("flowDirection") ?? "1"];
    const usable =
      flow && type.get("uom") === WATT_HOURS && (type.get("accumulationBehaviour") ?? PER_INTERVAL) === PER_INTERVAL;
    const length = minutes.find((own) => !dividesHour(own));
    if (usable && length !== undefined) odd = oddLength(`${file}, line ${rows[0]}`, length);
    if (!usable || length !== undefined) {
      unused++;
      continue;
    }
    const point = /UsagePoint\/([^/]{1,40})/.exec(parents[0] ?? "")?.[1] ?? "";
    const series = getOrCreate(
      getOrCreate(points, point, () => new Map()),
      flow,
      emptySeries,
    );
    const power = Number(type.get("powerOfTenMultiplier") ?? 0);
    for (const [at, value] of values.entries()) {
      if (!Number.isInteger(power) || (value < 0 && flow === "import"))
        throw new InputError(
          `${file}, line ${rows[at]}: the import is negative, or its multiplier is no number. Download the file again.`,
        );
      const wh = power < 0 ? value / 10 ** -power : value * 10 ** power;
      append(
        series,
        startMs[at]!,
        minutes[at]!,
        (flow === "net" ? Math.sign(wh) : 1) * wholeWh(Math.abs(wh)),
        rows[at]!,
      );
    }
  }
  if (points.size === 0 && odd) throw odd;

  const notes =
    unused > 0 ? [`${file}: blocks that are not Wh by the interval, such as gas or daily totals, are not used.`] : [];
  const channels = [...points].flatMap(([point, flows]): Channel[] => {
    const net = flows.get("net");
    if (net && !(flows.has("import") && flows.has("export"))) {
      flows.set("import", { ...net, values: net.values.map((wh) => Math.max(wh, 0)) });
      flows.set("export", { ...net, values: net.values.map((wh) => Math.max(-wh, 0)) });
      notes.push(`${file}: net readings count as import when positive, and as export when negative.`);
    }
    const part = points.size > 1 ? detached(point) : undefined;
    return [...flows].flatMap(([direction, series]) =>
      direction === "net" ? [] : { meter: undefined, part, direction, series: tidy(file, series, "line") },
    );
  });
  return { channels, taken: { layout: "Green Button", unit: "Wh", zone: "UTC", stamp: "start" }, notes };
}

function readEntries(file: string, xml: string): Entry[] {
  const entries: Entry[] = [];
  const blank = (): Entry => ({ links: [], fields: new Map(), readings: emptySeries() });
  let entry = blank();
  walkXml(file, xml, {
    open(name, { rel, href }) {
      if (name === "entry") entry = blank();
      if (name === "link" && href) entry.links.push({ rel, href: href.replace(/\/$/, "") });
      if (name === "IntervalReading") for (const field of ["start", "value"]) entry.fields.delete(field);
      if (KINDS.includes(name) && !entry.kind) entries.push(Object.assign(entry, { kind: name }));
    },
    close(name, text, line) {
      if (name !== "IntervalReading") return void entry.fields.set(name, text.trim());
      const [start, seconds, value] = ["start", "duration", "value"].map((field) =>
        Number(entry.fields.get(field) || NaN),
      );
      if (!(start! > 0 && start! < LAST_SECOND && seconds! > 0 && Number.isFinite(value)))
        throw new InputError(
          `${file}, line ${line}: the reading lacks a start, a duration or a value. Download the file again.`,
        );
      append(entry.readings, start! * 1000, seconds! / 60, value!, line);
    },
  });
  return entries;
}
