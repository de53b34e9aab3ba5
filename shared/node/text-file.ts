import { isAscii, isUtf8 } from "node:buffer";
import { closeSync, openSync, readFileSync, readSync, statSync } from "node:fs";
import { InputError } from "../util/errors.js";

export const MAX_FILE_BYTES = 128 * 2 ** 20;

/** What to tell the user about one kind of file. */
export interface FileAdvice {
  /** "row" or "line". */
  lineName: string;
  notText: string;
  notUtf8: string;
  isFolder: string;
  tooLarge: string;
}

const GIVE_TEXT = "Give a text file in UTF-8.";
const PLAIN_TEXT: FileAdvice = {
  lineName: "line",
  notText: GIVE_TEXT,
  notUtf8: GIVE_TEXT,
  isFolder: GIVE_TEXT,
  tooLarge: GIVE_TEXT,
};
const OTHER_FORMATS: [signatureHex: string, what: string][] = [
  ["504b0304", "a spreadsheet workbook (.xlsx, .ods) or a zip archive"],
  ["d0cf11e0", "an Excel workbook (.xls)"],
  ["1f8b", "compressed with gzip"],
  ["255044462d", "a PDF"],
  ["fffe0000", "UTF-32 text"],
  ["0000feff", "UTF-32 text"],
];
const FILE_PROBLEMS: Record<string, string> = {
  ENOENT: "there is no such file. Check the path.",
  EACCES: "permission to read it was denied. Check the file's owner and mode.",
};

/** The file's text, with "\n" for every line end. `encoding` is only for a file that is neither UTF-8 nor UTF-16. */
export function readText(file: string, advice = PLAIN_TEXT, encoding?: string): string {
  return decodeText(file, readBytes(file, advice), advice, encoding);
}

/** It may overwrite `bytes`. */
export function decodeText(file: string, bytes: Buffer, advice: FileAdvice, encoding: string | undefined): string {
  const start = bytes.toString("hex", 0, 8);
  const other = OTHER_FORMATS.find(([signatureHex]) => start.startsWith(signatureHex));
  if (other) throw new InputError(`${file}: this is ${other[1]}, which cannot be read. ${advice.notText}`);
  const text = decode(file, bytes, advice, encoding);
  if (text.includes("\0")) throw new InputError(`${file}: this is not a text file. ${advice.notText}`);
  // DOS programs end a file with Ctrl-Z.
  const whole = text.endsWith("\x1a") ? text.slice(0, -1) : text;
  return (whole.includes("\r") ? whole.replace(/\r\r\n|\r\n?/g, "\n") : whole).replaceAll("\ufeff", "");
}

/** A pipe does not tell its size, so it is read in pieces. */
export function readBytes(file: string, advice: FileAdvice): Buffer {
  const tooLarge = `${file}: larger than the limit of ${MAX_FILE_BYTES / 2 ** 20} MiB. ${advice.tooLarge}`;
  let descriptor: number | undefined;
  try {
    const stats = statSync(file);
    if (stats.size > MAX_FILE_BYTES) throw new InputError(tooLarge);
    if (stats.isFile() && stats.size > 0) return readFileSync(file);
    descriptor = openSync(file, "r");
    const piece = Buffer.alloc(2 ** 16);
    const pieces: Buffer[] = [];
    for (let total = 0, length; (length = readSync(descriptor, piece)) > 0;) {
      total += length;
      if (total > MAX_FILE_BYTES) throw new InputError(tooLarge);
      pieces.push(Buffer.from(piece.subarray(0, length)));
    }
    return Buffer.concat(pieces);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === undefined) throw error;
    if (code === "EISDIR") throw new InputError(`${file}: this is a folder. ${advice.isFolder}`);
    throw new InputError(`${file}: ${FILE_PROBLEMS[code] ?? `it cannot be read (${message}).`}`);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

function decode(file: string, bytes: Buffer, advice: FileAdvice, encoding: string | undefined): string {
  const label = utf16Kind(bytes) ?? (isUtf8(bytes) ? "utf-8" : (encoding ?? declaredEncoding(bytes)));
  if (label === undefined) {
    if (bytes.includes(0)) throw new InputError(`${file}: this is not a text file. ${advice.notText}`);
    const text = bytes.toString();
    const row = text.slice(0, text.indexOf("\ufffd")).split(/\r\n?|\n/).length;
    throw new InputError(`${file}, ${advice.lineName} ${row}: the text is not UTF-8. ${advice.notUtf8}`);
  }
  if (label === "utf-8" && isUtf8(bytes)) {
    // Without the mark, which would double the text's size in memory.
    const body = withoutCrLf(bytes.subarray(bytes.toString("hex", 0, 3) === "efbbbf" ? 3 : 0));
    return body.toString(isAscii(body) ? "latin1" : "utf8");
  }
  try {
    // Streaming, because Node 20 otherwise reads windows-1252 as Latin-1 and loses the euro sign.
    const decoder = new TextDecoder(label, { fatal: true });
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch (error) {
    if (error instanceof RangeError) {
      throw new InputError(`--encoding ${label} is not known. Use a name such as windows-1252 or shift_jis.`);
    }
    throw new InputError(`${file}: this is not valid ${label} text. ${advice.notText}`);
  }
}

/** In place, since replacing in the text takes many times its size. Other line ends are left. */
function withoutCrLf(bytes: Buffer): Buffer {
  let [length, from] = [0, 0];
  for (let at = bytes.indexOf(13); at >= 0; at = bytes.indexOf(13, at + 1)) {
    if (bytes[at + 1] !== 10 || bytes[at - 1] === 13) continue;
    bytes.copyWithin(length, from, at);
    length += at - from;
    from = at + 1;
  }
  if (from === 0) return bytes;
  bytes.copyWithin(length, from);
  return bytes.subarray(0, length + bytes.length - from);
}

/** What an XML declaration names, if that is an older encoding. */
function declaredEncoding(bytes: Buffer): string | undefined {
  return /^<\?xml [^>]*encoding=["'](?!utf)([\w-]+)/i
    .exec(bytes.toString("latin1", 0, 200))?.[1]
    ?.replace(/^cp(932|949)$/i, (_, page) => (page === "932" ? "shift_jis" : "euc-kr"));
}

/** By the byte-order mark, or else by the zero byte that goes with each Latin letter and digit. */
export function utf16Kind(bytes: Buffer): string | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  const sample = bytes.subarray(0, 1024);
  const mostlyZero = (parity: number): boolean =>
    sample.filter((byte, index) => byte === 0 && index % 2 === parity).length > sample.length / 4;
  if (mostlyZero(1)) return "utf-16le";
  return mostlyZero(0) ? "utf-16be" : undefined;
}
