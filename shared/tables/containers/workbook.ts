// Office Open XML workbooks (.xlsx). Spreadsheet libraries unpack without a limit, so this reads the cells itself.
import { Unzip, UnzipInflate } from "fflate";
import { MAX_FILE_BYTES } from "../../node/text-file.js";
import { InputError } from "../../util/errors.js";
import { DAY_MS, SPREADSHEET_DAYS_TO_1970 } from "../date-spellings.js";
import { walkXml } from "./xml.js";

const WANTED_PART =
  /^xl\/(workbook\.xml|_rels\/workbook\.xml\.rels|sharedStrings\.xml|styles\.xml|worksheets\/[^/]+\.xml)$/;
/** Deflate expands at most a thousandfold, so one piece cannot go far past the limit. */
const PIECE_BYTES = 2 ** 13;
const DAYS_1900_TO_1904 = 1462;
const MAX_SHEET_ROWS = 2 ** 20;

type Format = "number" | "date" | "clock" | "both";

interface Book {
  file: string;
  strings: string[];
  /** By a cell's style. */
  formats: Format[];
  daysTo1970: number;
  /** How much more text its sheets may come to. One shared string can be used a million times. */
  roomLeft: number;
}

const tooLarge = (file: string): InputError =>
  new InputError(
    `${file}: the workbook unpacks to more than the limit of ${MAX_FILE_BYTES / 2 ** 20} MiB. Split it into shorter periods.`,
  );

/** Each visible sheet as comma-separated text, with its dates written out. Undefined for any other archive. */
export function readWorkbook(file: string, bytes: Buffer): string[] | undefined {
  const parts = unpack(file, bytes);
  if (!parts.has("xl/workbook.xml")) return undefined;
  const part = (name: string): string => parts.get(`xl/${name}`) ?? "<none/>";
  const book: Book = {
    file,
    strings: sharedStrings(file, part("sharedStrings.xml")),
    formats: cellFormats(file, part("styles.xml")),
    daysTo1970: SPREADSHEET_DAYS_TO_1970,
    roomLeft: MAX_FILE_BYTES,
  };
  const targets = new Map<string | undefined, string>();
  walkXml(file, part("_rels/workbook.xml.rels"), {
    open: (_, { Id, Target }) => Target && targets.set(Id, Target.replace(/^\/?xl\//, "")),
  });
  const sheets = new Set<string>();
  walkXml(file, part("workbook.xml"), {
    open(name, attributes) {
      if (name === "workbookPr" && /^(1|true)$/.test(attributes.date1904 ?? ""))
        book.daysTo1970 = SPREADSHEET_DAYS_TO_1970 - DAYS_1900_TO_1904;
      if (name !== "sheet" || /hidden/i.test(attributes.state ?? "")) return;
      const target = targets.get(Object.entries(attributes).find(([key]) => key.endsWith(":id"))?.[1]);
      if (target) sheets.add(target);
    },
  });
  return [...sheets].map((sheet) => sheetText(book, part(sheet)));
}

/** Counts what really comes out, since the sizes that an archive declares can be false. */
function unpack(file: string, bytes: Buffer): Map<string, string> {
  const parts = new Map<string, string>();
  let [total, unfinished] = [0, 0];
  const archive = new Unzip((entry) => {
    if (!WANTED_PART.test(entry.name)) return;
    if ((entry.originalSize ?? 0) > MAX_FILE_BYTES) throw tooLarge(file);
    const pieces: Uint8Array[] = [];
    unfinished++;
    entry.ondata = (error, piece, last) => {
      if (error) throw error;
      if ((total += piece.length) > MAX_FILE_BYTES) throw tooLarge(file);
      pieces.push(piece);
      if (!last) return;
      parts.set(entry.name, new TextDecoder().decode(Buffer.concat(pieces)));
      unfinished--;
    };
    entry.start();
  });
  archive.register(UnzipInflate);
  try {
    for (let at = 0; at < bytes.length; at += PIECE_BYTES)
      archive.push(bytes.subarray(at, at + PIECE_BYTES), at + PIECE_BYTES >= bytes.length);
    if (unfinished === 0) return parts;
  } catch (error) {
    if (error instanceof InputError) throw error;
  }
  throw new InputError(`${file}: the workbook (.xlsx) is damaged or cut off. Download it again, or save it as CSV.`);
}

function sharedStrings(file: string, xml: string): string[] {
  const strings: string[] = [];
  let [current, phonetic] = ["", false];
  walkXml(file, xml, {
    open(name) {
      if (name === "si") current = "";
      if (name === "rPh") phonetic = true;
    },
    close(name, text) {
      if (name === "rPh") phonetic = false;
      if (name === "t" && !phonetic) current += text;
      if (name === "si") strings.push(current);
    },
  });
  return strings;
}

function cellFormats(file: string, xml: string): Format[] {
  const codes = new Map<number, string>();
  const formats: Format[] = [];
  let inCellStyles = false;
  walkXml(file, xml, {
    open(name, { numFmtId, formatCode = "" }) {
      if (name === "numFmt") codes.set(Number(numFmtId), formatCode.slice(0, 255));
      if (name === "cellXfs") inCellStyles = true;
      if (name === "xf" && inCellStyles) formats.push(formatOf(Number(numFmtId), codes.get(Number(numFmtId))));
    },
    close: (name) => (inCellStyles &&= name !== "cellXfs"),
  });
  return formats;
}

/** Formats without a code are the built-in ones. */
function formatOf(id: number, code: string | undefined): Format {
  const letters = code?.replace(/"[^"]*"|\\.|\[(?!h+\])[^\]]*\]|general|standard/gi, "");
  const date = letters === undefined ? (id >= 14 && id <= 17) || id === 22 : /[dy]/i.test(letters);
  const clock = letters === undefined ? (id >= 18 && id <= 22) || (id >= 45 && id <= 47) : /[hs]/i.test(letters);
  return date && clock ? "both" : date ? "date" : clock ? "clock" : "number";
}

function numberText(book: Book, text: string, format: Format = "number"): string {
  const days = Number(text);
  if (text === "" || !Number.isFinite(days)) return text;
  // Never three decimals alone, which could be taken for thousands.
  if (format === "number" || days < 0 || days > 200_000) return /\.\d{3}$/.test(text) ? `${text}0` : text;
  const ms = Math.round((days - book.daysTo1970) * 86_400) * 1000;
  const written = new Date(ms).toISOString().slice(0, 19).replace("T", " ");
  if (days <= 1) return days === 1 && format === "clock" ? "24:00:00" : written.slice(11);
  return format === "date" && ms % DAY_MS === 0 ? written.slice(0, 10) : written;
}

const columnOf = (reference: string): number =>
  [.../^[A-Z]{0,3}/.exec(reference)![0]].reduce((column, letter) => column * 26 + letter.charCodeAt(0) - 64, 0) - 1;

function sheetText(book: Book, xml: string): string {
  const lines: string[] = [];
  let cells: string[] = [];
  let cell = { column: -1, type: "n", style: 0, text: "" };
  const spend = (length: number): void => {
    if ((book.roomLeft -= length) < 0) throw tooLarge(book.file);
  };
  walkXml(book.file, xml, {
    open(name, { r, t = "n", s = "0" }) {
      if (name === "c") cell = { column: r ? columnOf(r) : cell.column + 1, type: t, style: Number(s), text: "" };
      if (name !== "row") return;
      [cells, cell.column] = [[], -1];
      while (lines.length < Math.min(Number(r ?? 0), MAX_SHEET_ROWS) - 1) lines.push("");
    },
    close(name, text) {
      if (name === "v" || name === "t") cell.text += text;
      if (name === "row") {
        spend(cells.length);
        lines.push(cells.join(","));
      }
      if (name !== "c" || cell.text === "") return;
      const { type, style, column } = cell;
      let value = type === "s" ? (book.strings[Number(cell.text)] ?? "") : cell.text;
      if (type === "n") value = numberText(book, value, book.formats[style]);
      spend(value.length);
      cells[column] = /[",\n\r]/.test(value) ? `"${value.replaceAll('"', '""').replace(/\r\n?/g, "\n")}"` : value;
    },
  });
  spend(lines.length);
  return `${lines.join("\n")}\n`;
}
