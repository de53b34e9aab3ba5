import { existsSync } from "node:fs";
import type { z } from "zod";
import { InputError } from "../../shared/util/errors.js";
import { parseJson } from "../../shared/node/json-text.js";
import { readText } from "../../shared/node/text-file.js";
import { refuseNewer } from "../../shared/node/versions.js";
import { writeFile } from "./folder.js";

const FILE_VERSION = 1;

/** A kind of JSON file that says what it is and has a version. */
export class JsonFormat<Schema extends z.ZodType<object>> {
  constructor(
    private readonly kind: string,
    private readonly schema: Schema,
    private readonly remedy: string,
  ) {}

  write(file: string, value: z.output<Schema>): void {
    const fields = this.schema.encode(value) as object;
    writeFile(file, `${JSON.stringify({ hushmeter: this.kind, version: FILE_VERSION, ...fields }, null, 2)}\n`);
  }

  read(file: string): z.output<Schema> {
    const refuse = (problem: string): InputError => new InputError(`${file} ${problem}. ${this.remedy}`);
    if (!existsSync(file)) throw refuse("is missing");
    const parsed = parseJson(file, readText(file), this.remedy);
    const { hushmeter: kind, version, ...fields } = { ...(parsed as Record<string, unknown>) };
    if (kind !== this.kind) throw refuse(`is not a file of the kind "${this.kind}"`);
    refuseNewer(file, version, FILE_VERSION);
    if (version !== FILE_VERSION) throw refuse(`is damaged at version (expected ${FILE_VERSION})`);
    const result = this.schema.safeParse(fields);
    if (result.success) return result.data;
    const { path, message } = result.error.issues[0]!;
    throw refuse(`is damaged at ${path.join(".") || "the top"} (${message})`);
  }
}
