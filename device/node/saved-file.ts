// What editors, terminals and shells do to the bytes of a port on their way into a file, and how to undo it.
import { readFileSync, statSync } from "node:fs";
import { InputError } from "../../shared/util/errors.js";

export function fileProblem(file: string, error: unknown): InputError {
  const reasons: Record<string, string> = {
    ENOENT: "there is no such file",
    EISDIR: "it is a folder",
    EACCES: "permission is denied",
  };
  const { code, message } = error as NodeJS.ErrnoException;
  return new InputError(`Cannot read ${file}: ${reasons[code ?? ""] ?? message}. Check the path.`);
}

/** A small file's text, in whichever encoding an editor saved it. */
export function readSavedText(file: string, maxBytes: number): string {
  try {
    const stats = statSync(file);
    if (stats.isFile() && stats.size <= maxBytes) return withoutTextEncoding(readFileSync(file)).toString("latin1");
  } catch (error) {
    throw fileProblem(file, error);
  }
  throw new InputError(`${file} is not a file of at most ${maxBytes} bytes. Check the path.`);
}

/** Drops a byte-order mark, and turns UTF-16 into one byte a character. */
export function withoutTextEncoding(bytes: Buffer): Buffer {
  if (bytes.toString("hex", 0, 3) === "efbbbf") return bytes.subarray(3);
  const start = bytes.toString("latin1", 0, 16);
  const littleEndian = start.startsWith("\xff\xfe") || [...start].every((c, i) => (c === "\0") === (i % 2 === 1));
  const bigEndian = start.startsWith("\xfe\xff") || [...start].every((c, i) => (c === "\0") === (i % 2 === 0));
  if (littleEndian === bigEndian) return bytes;
  const units = Buffer.from(bytes.subarray(0, bytes.length & ~1));
  return Buffer.from((bigEndian ? units.swap16() : units).toString("utf16le").replace(/^\ufeff/, ""), "latin1");
}

/** A 7E1 line read as 8N1 has the parity in each byte's top bit. Bytes with the wrong parity stay damaged. */
export function withoutParity(bytes: Uint8Array): Uint8Array {
  return bytes.map((byte) => {
    const folded = byte ^ (byte >> 4);
    return (0x6996 >> (folded & 15)) & 1 ? 0xff : byte & 0x7f;
  });
}

/** The file's bytes, then what they may have been before they were saved. A checksum still has to match. */
export function* possibleOriginals(bytes: Buffer): Generator<Uint8Array> {
  yield bytes;
  const text = withoutTextEncoding(bytes).toString("latin1");
  yield Buffer.from(text.replace(/0x|[\s,:]/gi, ""), "hex");
  const lines = text.replace(/\r*\n|\r/g, "\n").replace(/(?<![ \t])[ \t]+$/gm, "");
  yield Buffer.from(text.replace(/\r*\n|\r/g, "\r\n"), "latin1");
  yield Buffer.from(lines.replaceAll("\n", "\r\n"), "latin1");
  // `cat` on a terminal that turns CR into LF doubles every line end.
  yield Buffer.from(lines.replaceAll("\n\n", "\r\n"), "latin1");
  yield withoutParity(bytes);
  yield Buffer.from(text.replace(/[^\r\n]+/g, withTicSpaces), "latin1");
}

/** A TIC line ends with a separator and a checksum, both of which may be spaces that an editor has added to or cut. */
function withTicSpaces(line: string): string {
  const trimmed = line.replace(/(?<! ) +$/, "");
  if (!/^[A-Z][ -~\t]*$/.test(trimmed) || /[ \t].$/.test(trimmed.slice(-2).replace(/\t$/, ""))) return trimmed;
  return trimmed + (trimmed.endsWith("\t") ? " " : "  ");
}
