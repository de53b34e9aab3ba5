import { existsSync } from "node:fs";
import { InputError } from "../../shared/util/errors.js";
import type { Address } from "../../shared/market/address.js";
import { StateFolder } from "../../shared/node/state-folder.js";
import { Store } from "../runtime/store.js";
import type { Folder } from "../config/folder.js";

const REMEDY = "Put the role's state back with `hushmeter restore`.";
const HAS_STORE = "has-store";

/** Until `close`, no other process can open this role's state. */
export const lockRole = (folder: Folder, role: Address): StateFolder =>
  new StateFolder(folder.stateFolder(role), REMEDY);

/** A role's store, and the lock on its folder. */
export class RoleState {
  readonly files: StateFolder;
  readonly store: Store;

  constructor(folder: Folder, role: Address) {
    this.files = lockRole(folder, role);
    try {
      const [file, hadStore] = [folder.storeFile(role), this.files.read(HAS_STORE)];
      // A role that began again from nothing would contradict what it has told the others.
      if (hadStore && !existsSync(file)) throw new InputError(`${file} is missing. ${REMEDY}`);
      this.store = new Store(file);
      if (!hadStore) this.files.write(HAS_STORE, new Uint8Array());
    } catch (error) {
      this.files.close();
      throw error;
    }
  }

  close(): void {
    this.store.close();
    this.files.close();
  }
}
