import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileStamp } from "../../shared/node/file-changes.js";
import { InputError } from "../../shared/util/errors.js";
import { Store } from "../runtime/store.js";

export function isReadOnly(storeFile: string): boolean {
  try {
    fs.closeSync(fs.openSync(storeFile, "r+"));
    fs.accessSync(dirname(storeFile), fs.constants.W_OK);
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== "ENOENT";
  }
}

/** Even to be read, a store may need its log replayed, a migration and new tables. So that is done to a private copy. */
export function withCopyOf<Result>(storeFile: string, read: (store: Store) => Result): Result {
  const scratch = attempt(storeFile, () => fs.mkdtempSync(join(tmpdir(), "hushmeter-")));
  try {
    const copy = join(scratch, "store.sqlite");
    const suffixes = ["", "-wal"];
    const stamps = (): string => suffixes.map((suffix) => fileStamp(storeFile + suffix)).join();
    const before = stamps();
    attempt(storeFile, () => {
      for (const suffix of suffixes.filter((each) => !each || fs.existsSync(storeFile + each))) {
        fs.copyFileSync(storeFile + suffix, copy + suffix);
        fs.chmodSync(copy + suffix, 0o600);
      }
    });
    if (stamps() !== before)
      throw new InputError(`${storeFile} changed while it was read. Run this again, or as the gateway's user.`);
    const store = new Store(copy);
    try {
      return read(store);
    } finally {
      store.close();
    }
  } catch (error) {
    throw error instanceof InputError
      ? new InputError(error.message.replace(`${scratch}/store.sqlite is`, `${storeFile} is`))
      : error;
  } finally {
    fs.rmSync(scratch, { recursive: true, force: true });
  }
}

function attempt<Result>(storeFile: string, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw new InputError(
      `${storeFile} cannot be copied to be read (${(error as Error).message}). ` +
        "Run this as a user who may read it, with room in the folder that TMPDIR names.",
    );
  }
}
