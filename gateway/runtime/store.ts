import { closeSync, fsyncSync, openSync, rmSync } from "node:fs";
import Database from "libsql";
import type { z } from "zod";
import { InputError } from "../../shared/util/errors.js";
import { getOrCreate } from "../../shared/util/collections.js";
import { migrate, MIGRATIONS } from "./migrations.js";
import { Table, type Row } from "./table.js";
import { TableMemory, type Key } from "./table-memory.js";

export type { Key, Table };

/** One role's SQLite file. Every commit is on the disk before it returns. Others may read it, but not write. */
export class Store {
  private readonly database: Database.Database;
  private readonly statements = new Map<string, Database.Statement>();
  private closed = false;
  private readonly memories = new Map<string, TableMemory>();
  /** Most ticks find nothing to do, so a transaction begins with its first statement. */
  private progress: "none" | "asked" | "begun" = "none";

  /** `path` may be ":memory:". */
  constructor(
    readonly path: string,
    migrations = MIGRATIONS,
  ) {
    try {
      if (path !== ":memory:") closeSync(openSync(path, "a", 0o600));
      this.database = new Database(path);
      this.database.exec("PRAGMA busy_timeout = 5000; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL");
    } catch (error) {
      throw new InputError(
        `${path} cannot be opened as a store (${(error as Error).message}). Check the path, or restore a backup.`,
      );
    }
    // Deleted shares and pads should not linger in free pages. The log has them until it is written over, or a stop.
    this.database.exec("PRAGMA secure_delete = ON");
    migrate(this, migrations);
  }

  /** A consistent copy in a new file, also while the role runs. */
  backup(path: string): void {
    closeSync(openSync(path, "wx", 0o600));
    try {
      this.database.prepare("VACUUM INTO ?").run([path]);
      const copy = openSync(path, "r+");
      fsyncSync(copy);
      closeSync(copy);
    } catch (error) {
      rmSync(path);
      throw error;
    }
  }

  /** Rows under a key of one or more columns, each holding one CBOR value. */
  table<Schema extends z.ZodType>(name: string, columns: string[], schema: Schema): Table<z.output<Schema>> {
    const key = columns.join(", ");
    this.begin();
    this.database.exec(`CREATE TABLE IF NOT EXISTS ${name} (${key}, value BLOB NOT NULL, PRIMARY KEY (${key}))`);
    const memory = getOrCreate(this.memories, name, () => new TableMemory(() => this.progress !== "none"));
    return new Table(this, memory, { path: this.path, name, columns }, schema as z.ZodType<z.output<Schema>>);
  }

  transaction(work: () => void): void {
    if (this.progress !== "none") throw new Error("a transaction is already under way");
    this.progress = "asked";
    try {
      work();
      if (this.progress !== "asked") this.prepare("COMMIT", false).run([]);
    } catch (error) {
      this.forget();
      // SQLite has already rolled back after some errors, a full disk among them.
      if (this.database.inTransaction) this.run("ROLLBACK");
      throw error;
    } finally {
      this.progress = "none";
    }
  }

  /** The number of rows changed. */
  run(sql: string, parameters: readonly unknown[] = []): number {
    this.forget();
    return this.write(sql, parameters);
  }

  /** `run` for a table, which keeps its own memory true. */
  write(sql: string, parameters: readonly unknown[]): number {
    return this.prepare(sql, false).run(parameters).changes;
  }

  row(sql: string, parameters: readonly unknown[] = []): Row | undefined {
    return this.prepare(sql, true).get(parameters) as Row | undefined;
  }

  rows(sql: string, parameters: readonly unknown[] = []): Row[] {
    return this.prepare(sql, true).all(parameters) as Row[];
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    try {
      // libsql keeps the file open for as long as a statement lives, and so would never fold the log into it.
      this.database.exec("PRAGMA wal_checkpoint(TRUNCATE)");
    } catch {
      // On a full disk the log stays, and the next start reads it.
    }
    this.database.close();
  }

  private forget(): void {
    for (const memory of this.memories.values()) memory.forget();
  }

  private begin(): void {
    if (this.progress !== "asked") return;
    this.progress = "begun";
    this.prepare("BEGIN", false).run([]);
  }

  private prepare(sql: string, returnsRows: boolean): Database.Statement {
    this.begin();
    let statement = this.statements.get(sql);
    if (!statement) {
      statement = this.database.prepare(sql);
      this.statements.set(sql, returnsRows ? statement.raw() : statement);
    }
    return statement;
  }
}
