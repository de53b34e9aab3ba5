import { existsSync, mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { Store } from "../../gateway/runtime/store.js";
import { getOrCreate } from "../../shared/util/collections.js";
import { InputError } from "../../shared/util/errors.js";
import type { Address } from "../../shared/market/address.js";
import { StateFolder } from "../../shared/node/state-folder.js";
import type { StateFiles } from "../../shared/util/state-files.js";

export class MemoryFiles implements StateFiles {
  readonly contents = new Map<string, Uint8Array>();

  read(name: string): Uint8Array | undefined {
    return this.contents.get(name);
  }

  write(name: string, bytes: Uint8Array): void {
    this.contents.set(name, new Uint8Array(bytes));
  }

  remove(name: string): void {
    this.contents.delete(name);
  }
}

/** Each party's own store or state files, in memory or in a folder. They outlive a restart of the party. */
export class SimStorage {
  private readonly stores = new Map<Address, Store>();
  private readonly devices = new Map<Address, MemoryFiles | StateFolder>();

  constructor(private readonly folder?: string) {
    if (folder === undefined) return;
    if (existsSync(folder) && readdirSync(folder).length > 0) {
      throw new InputError(`${folder} is not empty. Name a new folder for the stores.`);
    }
    mkdirSync(folder, { recursive: true, mode: 0o700 });
  }

  store(address: Address): Store {
    const path = this.folder === undefined ? ":memory:" : join(this.folder, `${address}.sqlite`);
    return getOrCreate(this.stores, address, () => new Store(path));
  }

  /** Gives the step that puts a role's store back as it is now. The role must be stopped for that. */
  backUp(address: Address): () => void {
    const store = this.store(address);
    const tables = (): string[] =>
      store.rows("SELECT name FROM sqlite_master WHERE type = 'table'").map(([name]) => String(name));
    const copies = tables().map((table) => ({ table, rows: store.rows(`SELECT * FROM ${table} ORDER BY rowid`) }));
    return () =>
      store.transaction(() => {
        for (const table of tables()) store.run(`DELETE FROM ${table}`);
        for (const { table, rows } of copies)
          for (const row of rows) store.run(`INSERT INTO ${table} VALUES (${row.map(() => "?").join()})`, row);
      });
  }

  files(address: Address): StateFiles {
    const { folder } = this;
    return getOrCreate(this.devices, address, () =>
      folder === undefined ? new MemoryFiles() : new StateFolder(join(folder, address), "Run the simulation again."),
    );
  }

  close(): void {
    for (const store of this.stores.values()) store.close();
    for (const files of this.devices.values()) if (files instanceof StateFolder) files.close();
  }
}
