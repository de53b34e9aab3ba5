// A built meter on disk: one comment line that tells `firmware flash` what it is, then the program on one line.
import { z } from "zod";
import { toHex } from "../../shared/util/bytes.js";
import { digest } from "../../shared/crypto/symmetric.js";
import { InputError } from "../../shared/util/errors.js";
import { readSavedText } from "../node/saved-file.js";
import { refuseNewer } from "../../shared/node/versions.js";

const MARK = "// hushmeter firmware ";
/** A program of version 1 has no pad guard, and its label no `leastVersion`. */
const FILE_VERSION = 2;
const MAX_FILE_BYTES = 2 ** 20;
const REMEDY = "Write it again with `hushmeter firmware build --bundle FILE --board NAME`.";

const labelSchema = z.object({
  board: z.string(),
  /** The meter's address. */
  meter: z.string(),
  /** Tells this meter's state from another's. */
  owner: z.string(),
  /** What it needs of the board. */
  storageBytes: z.int(),
  blocks: z.int().nullable(),
  /** Of Espruino. */
  leastVersion: z.string().optional(),
});

export type Label = z.output<typeof labelSchema>;

export interface MeterProgram {
  label: Label;
  code: string;
}

export interface SavedProgram extends MeterProgram {
  version: number;
}

const checksum = ({ label, code, version }: SavedProgram): string =>
  toHex(digest(JSON.stringify(labelSchema.parse(label)) + (version === 1 ? "" : version), code).subarray(0, 8));

export function formatProgram(program: MeterProgram): string {
  const version = FILE_VERSION;
  const head = { version, ...program.label, checksum: checksum({ ...program, version }) };
  return `${MARK}${JSON.stringify(head)}\n${program.code}\n`;
}

export function readProgram(file: string): SavedProgram {
  const [first = "", ...rest] = readSavedText(file, MAX_FILE_BYTES)
    .split(/[\r\n]+/)
    .map((line) => line.trim())
    .filter(Boolean);
  if (!first.startsWith(MARK)) throw new InputError(`${file} is not a meter's firmware. ${REMEDY}`);
  const head = parseHead(first.slice(MARK.length));
  refuseNewer(file, head.version, FILE_VERSION);
  const version = head.version === 1 ? 1 : FILE_VERSION;
  const label = labelSchema.safeParse(head).data;
  const code = rest.join("\n");
  if (!label || head.checksum !== checksum({ label, code, version }))
    throw new InputError(`${file} was changed or cut short after it was built. ${REMEDY}`);
  return { label, code, version };
}

function parseHead(text: string): Record<string, unknown> {
  try {
    return { ...JSON.parse(text) };
  } catch {
    return {};
  }
}
