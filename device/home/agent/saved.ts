// The agent's own files, which lie beside the role's.
import type { z } from "zod";
import { InputError } from "../../../shared/util/errors.js";
import { decodeCbor } from "../../../shared/encoding/cbor.js";
import { unpack } from "../../../shared/encoding/wire.js";
import { refuseNewer } from "../../../shared/node/versions.js";
import type { StateFiles } from "../../../shared/util/state-files.js";

export const SAVED_VERSION = 1;
export const STATE_REMEDY =
  "Have the operator enrol the home with new keys: starting afresh could mask a second bid with a used pad.";

/** Undefined only if the file was never written. */
export function readSaved<Schema extends z.ZodType>(
  files: StateFiles,
  name: string,
  schema: Schema,
): z.output<Schema> | undefined {
  const stored = files.read(name);
  const value = stored && unpack(schema, stored);
  if (!stored || value !== undefined) return value as z.output<Schema> | undefined;
  const what = `The home's state file "${name}"`;
  refuseNewer(what, (decodeCbor(stored) as { version?: unknown } | undefined)?.version, SAVED_VERSION);
  throw new InputError(`${what} is damaged. ${STATE_REMEDY}`);
}
