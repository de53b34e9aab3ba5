// Finds the files that a user means, and reads each by its kind.
import { readdirSync, statSync } from "node:fs";
import { basename, dirname, extname, join, resolve } from "node:path";
import { MAX_HOUSEHOLDS } from "../../../shared/market/settings.js";
import { MAX_NAME_LENGTH } from "../../../shared/tables/column.js";
import { openSheets } from "../../../shared/tables/containers/sheets.js";
import { readDownload } from "../../../shared/tables/downloads/recognise.js";
import { type Channel, describeTaken, type Taken } from "../../../shared/tables/downloads/series.js";
import { plainPrices } from "../../../shared/tables/prices.js";
import { Problems } from "../../../shared/tables/problems.js";
import { getOrCreate, groupBy } from "../../../shared/util/collections.js";
import { InputError } from "../../../shared/util/errors.js";
import { naturalOrder, plural, quote } from "../../../shared/util/text.js";
import type { MeterRows, ReadingsOptions } from "./meter-rows.js";
import { namesHouseholds, readPlain } from "./plain.js";

/** Those that cannot be read are listed too, so that a member's download is refused and not passed over. */
const TABLE_ENDING = /^(|\.(csv|tsv|txt|dat|xml|json|xlsx|xlsm|xls|ods|numbers|zip|gz))$/i;
const EXPORT_WORD = "export|feed[-_ ]?in|einspeisung|injection|injectie|production";
const SAYS_EXPORT = new RegExp(`(?<![a-z])(${EXPORT_WORD})(?![a-z])`, "i");
const DIRECTION_WORD = new RegExp(
  `[-_. ]*(?<![a-z])(${EXPORT_WORD}|import|consumption|consommation|verbrauch|afname)(?![a-z])`,
  "gi",
);
const MAX_FILES = 2 * MAX_HOUSEHOLDS;

export interface FoundFile {
  file: string;
  /** It lay in a folder that was given. */
  listed: boolean;
  /** The subfolder of that folder, which is one household's. */
  subfolder?: string;
}

/** `except` are paths that a folder's listing leaves out, such as the prices beside the readings. */
export function findFiles(paths: string[], except: string[], notes: string[]): FoundFile[] {
  const seen = new Set<string>();
  const leftOut = new Set(except.map((path) => resolve(path)));
  const found: FoundFile[] = [];
  const add = (own: FoundFile): void => {
    if (!seen.has(resolve(own.file))) found.push(own);
    seen.add(resolve(own.file));
    if (found.length > MAX_FILES)
      throw new InputError(`${paths[0]}: more than the limit of ${MAX_FILES} files. Give fewer.`);
  };
  const list = (folder: string, subfolder?: string): void => {
    for (const name of namesIn(folder)) {
      const file = join(folder, name);
      if (/^(\.|~\$|__MACOSX$|(readme|notes)(\.txt)?$)/i.test(name) || leftOut.has(resolve(file))) continue;
      if (isFolder(file) && subfolder === undefined) list(file, name);
      else if (!isFolder(file) && (TABLE_ENDING.test(extname(name)) || /^\.\d/.test(extname(name))))
        add({ file, listed: true, subfolder });
      else notes.push(`${file}: not a table, so not used.`);
    }
  };
  for (const path of paths) {
    if (isFolder(path)) list(path);
    else add({ file: path, listed: false });
  }
  if (found.length === 0)
    throw new InputError(`${paths[0]}: this folder has no CSV, XML or .xlsx file. Put the downloads in it.`);
  return found;
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    // Reading it will say what is wrong.
    return false;
  }
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder).sort(naturalOrder);
  } catch (error) {
    throw new InputError(
      `${folder}: it cannot be listed (${(error as NodeJS.ErrnoException).code}). Check its owner and mode.`,
    );
  }
}

export interface ReadingsFile {
  meters: MeterRows[];
  taken: Taken;
  notes: string[];
}

/** Undefined for a file of prices. */
export function readReadingsFile(file: string, options: ReadingsOptions): ReadingsFile | undefined {
  const sheets = openSheets(file, options.encoding);
  const download = namesHouseholds(sheets) ? undefined : readDownload(sheets, options);
  let read: ReadingsFile;
  if (download && "prices" in download) return undefined;
  if (download)
    read = { ...download, meters: download.channels.map((channel) => rowsOf(file, channel, download.notes)) };
  else {
    try {
      read = readPlain(sheets, options);
    } catch (error) {
      if (/the header has no column/.test(String(error)) && new Problems().attempt(() => plainPrices(sheets, options)))
        return undefined;
      throw error;
    }
  }
  return { ...read, notes: [`${file}: ${describeTaken(read.taken)}`, ...new Set(read.notes)] };
}

function rowsOf(file: string, { meter, part, direction, series }: Channel, notes: string[]): MeterRows {
  const byName = SAYS_EXPORT.test(basename(file)) ? "export" : "import";
  if (!direction) {
    const why = byName === "export" ? "its name says so" : 'its name has no word such as "export"';
    notes.push(`${file}: it does not say which way the energy flowed. It is taken as ${byName}, since ${why}.`);
  }
  return { file, row: series.rows[0]!, name: meter, part, data: { [direction ?? byName]: series } };
}

/** The rows of each household, by its name, in the order of the names. */
export function byHousehold<Data>(
  meters: MeterRows<Data>[],
  files: FoundFile[],
  notes: string[],
): [string, MeterRows<Data>[]][] {
  const subfolders = new Map(files.map(({ file, subfolder }) => [file, subfolder]));
  const has = (some: MeterRows<Data>[], direction: "import" | "export"): boolean =>
    some.some(({ data }) => data[direction]);
  const places = new Map<string, string>();
  for (const [file, own] of groupBy(meters, (meter) => meter.file)) {
    const stem = basename(file, extname(file));
    const short =
      has(own, "import") && has(own, "export") ? stem : stem.replace(DIRECTION_WORD, "").replace(/^[-_. ]+/, "");
    const place = subfolders.get(file) ?? (short || basename(dirname(resolve(file))) || stem);
    places.set(
      file,
      place
        .normalize("NFC")
        .replace(/[\p{Cc}\s]+/gu, " ")
        .slice(0, MAX_NAME_LENGTH),
    );
  }
  const named = groupBy(meters, ({ name, file, part }) => name ?? `${places.get(file)}${part ? `/${part}` : ""}`);

  // Some operators give import and export a meter id each.
  const lacking = (direction: "import" | "export"): Map<string, string[]> => {
    const names = [...named.keys()].filter((name) => !has(named.get(name)!, direction));
    return groupBy(names, (name) => places.get(named.get(name)![0]!.file)!);
  };
  const importers = lacking("export");
  for (const [place, exporters] of lacking("import")) {
    const partners = importers.get(place) ?? [];
    const [exporter, partner] = [exporters[0]!, partners[0]!];
    if (
      exporters.length !== 1 ||
      partners.length !== 1 ||
      named.get(exporter)![0]!.file === named.get(partner)![0]!.file
    )
      continue;
    named.get(partner)!.push(...named.get(exporter)!);
    notes.push(
      `${named.get(exporter)![0]!.file}: taken as the export of household ${quote(partner)}, by its name or folder.`,
    );
    named.delete(exporter);
  }
  return [...named].sort(([a], [b]) => naturalOrder(a, b) || (a < b ? -1 : 1));
}

/** What many files have in common is said once. */
export function foldNotes(notesByFile: [file: string, notes: string[]][]): string[] {
  const files = new Map<string, string[]>();
  for (const [file, notes] of notesByFile)
    for (const note of notes)
      getOrCreate(files, note.startsWith(file) ? note.slice(file.length) : `: ${note}`, (): string[] => []).push(file);
  return [...files].map(
    ([note, [first, ...others]]) =>
      `${first}${others.length > 0 ? ` and ${plural(others.length, "more file")}` : ""}${note}`,
  );
}
