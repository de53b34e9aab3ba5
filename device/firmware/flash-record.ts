// This computer's record of the meters that it has flashed. Unlike the board's own, it outlasts a wiped Storage.
import { existsSync, mkdirSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { z } from "zod";
import { parseJson } from "../../shared/node/json-text.js";
import { replaceFile } from "../../shared/node/state-folder.js";
import { readText } from "../../shared/node/text-file.js";
import { InputError } from "../../shared/util/errors.js";
import { refuseNewer } from "../../shared/node/versions.js";

const RECORD_VERSION = 1;
const REMEDY = "It records that this meter was flashed before: restore it, or have the operator replace the meter.";

const recordSchema = z.object({
  version: z.literal(RECORD_VERSION),
  /** The permit for a first start that a board was given. Null if the meter had run before it was recorded. */
  permit: z.string().nullable(),
});

export const defaultRecordFolder = (): string =>
  join(process.env.XDG_STATE_HOME || join(homedir(), ".local", "state"), "hushmeter", "flashed");

/** One meter's file. It holds no secret, and is never changed. */
export class FlashRecord {
  readonly file: string;

  constructor(
    private readonly folder: string,
    owner: string,
  ) {
    this.file = join(folder, `${encodeURIComponent(owner)}.json`);
  }

  get exists(): boolean {
    return existsSync(this.file);
  }

  permit(): string | null {
    const fields: { version?: unknown } = { ...parseJson(this.file, readText(this.file), REMEDY) };
    refuseNewer(this.file, fields.version, RECORD_VERSION);
    const record = recordSchema.safeParse(fields).data;
    if (!record) throw new InputError(`${this.file} is damaged. ${REMEDY}`);
    return record.permit;
  }

  /** Finds a folder that cannot be made while the board is still untouched. */
  prepare(): void {
    this.attempt(() => mkdirSync(this.folder, { recursive: true, mode: 0o700 }));
  }

  keep(permit: string | null): void {
    if (this.exists) return;
    this.prepare();
    this.attempt(() => replaceFile(this.file, `${JSON.stringify({ version: RECORD_VERSION, permit })}\n`));
  }

  private attempt(write: () => void): void {
    try {
      write();
    } catch (error) {
      throw new InputError(
        `${this.file} cannot be written (${(error as Error).message}). Give --records a folder that you may write and will keep.`,
      );
    }
  }
}
