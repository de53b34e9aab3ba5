import { closeSync, fsyncSync, openSync, rmSync } from "node:fs";
import Database from "libsql";
import { z } from "zod";
import { InputError } from "../../shared/util/errors.js";
import { encodeCborView } from "../../shared/encoding/cbor.js";
import { unpack } from "../../shared/encoding/wire.js";
import { migrate, MIGRATIONS } from "./migrations.js";

export type Key = readonly (number | string)[];
type Row = unknown[];

/** One role's SQLite file. Every commit is on the disk before it returns. */
export class Store {
  private readonly database: Database.Database;
  private readonly statements = new Map<string, Database.Statement>();
  private closed = false;
  /** For `Table.peek`: each table's row last looked at in the transaction under way, if there is one. */
  peeked: Map<string, { key: Key; value: unknown }> | undefined;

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
    this.database.exec(`CREATE TABLE IF NOT EXISTS ${name} (${key}, value BLOB NOT NULL, PRIMARY KEY (${key}))`);
    return new Table(this, name, columns, schema as z.ZodType<z.output<Schema>>);
  }

  transaction(work: () => void): void {
    this.run("BEGIN");
    this.peeked = new Map();
    try {
      work();
      this.run("COMMIT");
    } catch (error) {
      // SQLite has already rolled back after some errors, a full disk among them.
      if (this.database.inTransaction) this.run("ROLLBACK");
      throw error;
    } finally {
      this.peeked = undefined;
    }
  }

  /** The number of rows changed. */
  run(sql: string, parameters: readonly unknown[] = []): number {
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

  private prepare(sql: string, returnsRows: boolean): Database.Statement {
    let statement = this.statements.get(sql);
    if (!statement) {
      statement = this.database.prepare(sql);
      this.statements.set(sql, returnsRows ? statement.raw() : statement);
    }
    return statement;
  }
}

/** Methods that take a `prefix` work on every row whose key starts with it, in order of key. */
export class Table<Value> {
  private readonly key: string;
  /** Statements, and their ends, by the length of the prefix. They are built once, as a new string is slow to look up. */
  private readonly sql: Record<"from" | "get" | "has" | "delete", string>[];
  private readonly insert: Record<"put" | "add", string>;

  constructor(
    private readonly store: Store,
    private readonly name: string,
    private readonly columns: string[],
    private readonly schema: z.ZodType<Value>,
  ) {
    this.key = columns.join(", ");
    const conditions = ["true", ...columns.map((_, i) => columns.slice(0, i + 1).join(" = ? AND ") + " = ?")];
    this.sql = conditions.map((condition) => {
      const from = `FROM ${name} WHERE ${condition}`;
      return { from, get: `SELECT value ${from}`, has: `SELECT 1 ${from} LIMIT 1`, delete: `DELETE ${from}` };
    });
    const values = `INTO ${name} VALUES (${"?, ".repeat(columns.length)}?)`;
    this.insert = { put: `INSERT OR REPLACE ${values}`, add: `INSERT OR IGNORE ${values}` };
  }

  get(key: Key): Value | undefined {
    const row = this.store.row(this.sql[key.length]!.get, key);
    return row && this.decode(row[0]);
  }

  /** `get` for a row that every frame of a batch looks at: it is read once, so the caller must not change it. */
  peek(key: Key): Value | undefined {
    const last = this.store.peeked?.get(this.name);
    if (last?.key.every((column, i) => column === key[i])) return last.value as Value | undefined;
    const value = this.get(key);
    this.store.peeked?.set(this.name, { key, value });
    return value;
  }

  /** The row with the highest key whose next column is at most `most`. */
  latest(prefix: Key, most: number): Value | undefined {
    const column = this.columns[prefix.length];
    const sql = `SELECT value ${this.from(prefix)} AND ${column} <= ? ORDER BY ${column} DESC LIMIT 1`;
    const row = this.store.row(sql, [...prefix, most]);
    return row && this.decode(row[0]);
  }

  has(prefix: Key): boolean {
    return this.store.row(this.sql[prefix.length]!.has, prefix) !== undefined;
  }

  count(prefix: Key = []): number {
    return this.store.row(`SELECT count(*) ${this.from(prefix)}`, prefix)![0] as number;
  }

  /** Of the rows whose next column is from `start` up to, but without, `end`. */
  countBetween(prefix: Key, start: number, end: number): number {
    const column = this.columns[prefix.length];
    const sql = `SELECT count(*) ${this.from(prefix)} AND ${column} >= ? AND ${column} < ?`;
    return this.store.row(sql, [...prefix, start, end])![0] as number;
  }

  /** The distinct values of the next column, which is a number. */
  ids(prefix: Key = []): number[] {
    const column = this.columns[prefix.length];
    const rows = this.store.rows(`SELECT DISTINCT ${column} ${this.from(prefix)} ORDER BY ${column}`, prefix);
    return rows.map((row) => row[0] as number);
  }

  /** The lowest value of the first column, which is a number. */
  firstId(): number | undefined {
    return (this.store.row(`SELECT min(${this.columns[0]}) FROM ${this.name}`)![0] as number | null) ?? undefined;
  }

  /** `id` is the key's last column. */
  list(prefix: Key = []): { key: Key; id: number; value: Value }[] {
    return this.store
      .rows(`SELECT value, ${this.key} ${this.from(prefix)} ORDER BY ${this.key}`, prefix)
      .map((row) => ({
        key: row.slice(1) as Key,
        id: row.at(-1) as number,
        value: this.decode(row[0]),
      }));
  }

  /** In the order that they were added. */
  inOrderAdded(): Value[] {
    return this.store.rows(`SELECT value FROM ${this.name} ORDER BY rowid`).map((row) => this.decode(row[0]));
  }

  put(key: Key, value: Value): void {
    this.write(this.insert.put, [...key, this.encode(value)]);
  }

  /** False, and no change, if the key is taken. */
  add(key: Key, value: Value): boolean {
    return this.write(this.insert.add, [...key, this.encode(value)]) > 0;
  }

  delete(prefix: Key): void {
    this.write(this.sql[prefix.length]!.delete, prefix);
  }

  private from(prefix: Key): string {
    return this.sql[prefix.length]!.from;
  }

  private write(sql: string, parameters: readonly unknown[]): number {
    this.store.peeked?.delete(this.name);
    return this.store.run(sql, parameters);
  }

  private encode(value: Value): Uint8Array {
    return encodeCborView(z.encode(this.schema, value));
  }

  private decode(blob: unknown): Value {
    const value = unpack(this.schema, blob instanceof Uint8Array ? blob : new Uint8Array(blob as ArrayBuffer));
    if (value === undefined) throw new Error(`${this.store.path}: a row of ${this.name} is damaged; restore a backup`);
    return value;
  }
}
