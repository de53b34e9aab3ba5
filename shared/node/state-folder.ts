import * as fs from "node:fs";
import { dirname, join } from "node:path";
import { equalBytes } from "../util/bytes.js";
import { digest } from "../crypto/symmetric.js";
import { InputError } from "../util/errors.js";
import type { StateFiles } from "../util/state-files.js";
import { takeLock } from "./folder-lock.js";
import { refuseNewer } from "./versions.js";

const MAGIC = Buffer.from("hushmeter state\n");
const FORMAT_VERSION = 1;
const HEAD_BYTES = MAGIC.length + 1 + 32;
const SUFFIX = ".state";
/** Lists the files that exist, so that one that has vanished is not taken for one never written. */
const INDEX = "index";

/** State files in a folder that this process holds until `close`. Writes throw the system's own errors. */
export class StateFolder implements StateFiles {
  private readonly lock: string;
  private names = new Set<string>();

  /** `remedy` ends the message about a damaged or missing file. */
  constructor(
    readonly path: string,
    private readonly remedy: string,
  ) {
    try {
      this.lock = takeLock(path);
    } catch (error) {
      throw asInputError(path, error);
    }
    try {
      const found = fs.readdirSync(path).filter((file) => file.endsWith(SUFFIX));
      const index = this.load(INDEX);
      if (index) this.names = new Set(JSON.parse(index.toString()) as string[]);
      else if (found.length) throw this.problem(INDEX, "is missing");
      else this.storeIndex([]);
      for (const name of this.names) this.read(name);
    } catch (error) {
      this.close();
      throw asInputError(path, error);
    }
  }

  read(name: string): Uint8Array | undefined {
    const bytes = this.load(fileOf(name));
    if (!bytes && this.names.has(name)) throw this.problem(fileOf(name), "is missing");
    return bytes;
  }

  write(name: string, bytes: Uint8Array): void {
    this.store(fileOf(name), bytes);
    if (!this.names.has(name)) this.storeIndex([...this.names, name]);
  }

  remove(name: string): void {
    if (this.names.has(name)) this.storeIndex([...this.names].filter((other) => other !== name));
    fs.rmSync(join(this.path, fileOf(name)), { force: true });
  }

  close(): void {
    fs.rmSync(this.lock, { force: true });
  }

  private storeIndex(names: string[]): void {
    this.store(INDEX, Buffer.from(JSON.stringify(names)));
    this.names = new Set(names);
  }

  private store(file: string, bytes: Uint8Array): void {
    replaceFile(join(this.path, file), Buffer.concat([MAGIC, Buffer.of(FORMAT_VERSION), digest(file, bytes), bytes]));
  }

  private load(file: string): Buffer | undefined {
    let stored: Buffer;
    try {
      stored = fs.readFileSync(join(this.path, file));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "ENOENT") return undefined;
      throw asInputError(this.path, error);
    }
    if (stored.length < HEAD_BYTES || !MAGIC.equals(stored.subarray(0, MAGIC.length)))
      throw this.problem(file, "is damaged");
    const version = stored[MAGIC.length];
    // No checksum covers that byte.
    refuseNewer(
      join(this.path, file),
      version,
      FORMAT_VERSION,
      `If there is no later release, it is damaged. ${this.remedy}`,
    );
    const bytes = stored.subarray(HEAD_BYTES);
    if (version !== FORMAT_VERSION || !equalBytes(digest(file, bytes), stored.subarray(MAGIC.length + 1, HEAD_BYTES)))
      throw this.problem(file, "is damaged");
    return bytes;
  }

  private problem(file: string, what: string): InputError {
    return new InputError(`${join(this.path, file)} ${what}. ${this.remedy}`);
  }
}

/** For its owner only, all or nothing, and on the medium when it returns. */
export function replaceFile(path: string, content: Uint8Array | string): void {
  const temporary = `${path}.tmp`;
  fs.rmSync(temporary, { force: true });
  flush(fs.openSync(temporary, "wx", 0o600), content);
  fs.renameSync(temporary, path);
  // The new name is only safe once its folder is, which Windows has no call for.
  if (process.platform !== "win32") flush(fs.openSync(dirname(path), "r"));
}

function flush(descriptor: number, content?: Uint8Array | string): void {
  try {
    if (content !== undefined) fs.writeFileSync(descriptor, content);
    fs.fsyncSync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

function fileOf(name: string): string {
  if (!/^\w[\w.-]*$/.test(name)) throw new Error(`${name} cannot name a state file`);
  return name + SUFFIX;
}

function asInputError(path: string, error: unknown): unknown {
  const { code, message } = error as NodeJS.ErrnoException;
  if (!code) return error;
  return new InputError(`${path} cannot hold state (${message}). Give a folder that this user may read and write.`);
}
