import { refuseNewer } from "../../shared/node/versions.js";

/** As much of a store as a migration works with. */
interface Migrating {
  path: string;
  run(sql: string, parameters?: readonly unknown[]): number;
  rows(sql: string, parameters?: readonly unknown[]): unknown[][];
  transaction(work: () => void): void;
}

export type Migration = (store: Migrating) => void;

/** Entry i takes a store from version i + 1 to i + 2. A new table needs none; a change to a row's value does. */
export const MIGRATIONS: readonly Migration[] = [
  // Version 2's rows only add fields, which have defaults. A release that would drop them must not open it.
  () => {},
];

/** Each step commits with its version number, so a power cut leaves the store at one version or the next. */
export function migrate(store: Migrating, migrations: readonly Migration[]): void {
  const newest = migrations.length + 1;
  const found = store.rows("PRAGMA user_version")[0]![0] as number;
  refuseNewer(store.path, found, newest);
  if (found === 0) store.run(`PRAGMA user_version = ${newest}`);
  for (let version = found || newest; version < newest; version++) {
    store.transaction(() => {
      migrations[version - 1]!(store);
      store.run(`PRAGMA user_version = ${version + 1}`);
    });
  }
}
