import * as fs from "node:fs";
import { InputError } from "../../shared/util/errors.js";

const WITH_ITS_LOG = ["", "-wal", "-shm"];

function remove(file: string): void {
  for (const suffix of WITH_ITS_LOG) fs.rmSync(file + suffix, { force: true });
}

/**
 * Replaces a SQLite file by a backup that has been marked as restored, so that no crash leaves it there unmarked.
 * `mark` gets a copy of the backup, which is an empty store if there is none, and writes the result as `ready`.
 * If it writes nothing, nothing changes. `earlier` is the name under which a replaced file is kept.
 */
export function replaceStore(
  file: string,
  backup: string,
  mark: (copy: string, ready: string) => void,
): { isReplaced: boolean; earlier?: string } {
  const [copy, ready] = [`${file}.restoring`, `${file}.ready`];
  [copy, ready].forEach(remove);
  try {
    if (fs.existsSync(backup)) {
      fs.copyFileSync(backup, copy);
      fs.chmodSync(copy, 0o600);
    }
    mark(copy, ready);
  } catch (error) {
    throw error instanceof InputError ? new InputError(error.message.replace(copy, backup)) : error;
  } finally {
    remove(copy);
  }
  if (!fs.existsSync(ready)) return { isReplaced: false };
  const aside = `${file}.replaced-${Date.now()}`;
  const earlier = fs.existsSync(file) ? aside : undefined;
  for (const suffix of WITH_ITS_LOG) if (fs.existsSync(file + suffix)) fs.renameSync(file + suffix, aside + suffix);
  fs.renameSync(ready, file);
  return { isReplaced: true, earlier };
}
