import type { z } from "zod";
import { encodeCborView } from "../../shared/encoding/cbor.js";
import { compiled } from "../../shared/encoding/compiled-schema.js";
import { unpack } from "../../shared/encoding/wire.js";
import type { Key, TableMemory } from "./table-memory.js";
import { PAGE_ROWS, questionsFor, type Paged, type Questions } from "./table-sql.js";

export type Row = unknown[];

export interface Statements {
  /** Gives the number of rows changed. */
  write(sql: string, parameters: readonly unknown[]): number;
  row(sql: string, parameters?: readonly unknown[]): Row | undefined;
}

/** `id` is the key's last column. */
export interface Listed<Value> {
  key: Key;
  id: number;
  value: Value;
}

/** Methods that take a `prefix` work on every row whose key starts with it, in order of key. */
export class Table<Value> {
  /** By the length of the prefix. They are built once, as a new string is slow to look up. */
  private readonly sql: Questions[] = [];
  private readonly insert: Record<"put" | "add", string>;

  constructor(
    private readonly statements: Statements,
    private readonly memory: TableMemory,
    private readonly place: { path: string; name: string; columns: string[] },
    private readonly schema: z.ZodType<Value>,
  ) {
    const values = `INTO ${place.name} VALUES (${"?, ".repeat(place.columns.length)}?)`;
    this.insert = { put: `INSERT OR REPLACE ${values}`, add: `INSERT OR IGNORE ${values}` };
  }

  get(key: Key): Value | undefined {
    const row = this.statements.row(this.under(key).get, key);
    return row && this.decode(bytesOf(row[0]));
  }

  /** `get` for a row that every frame looks at: it is read once, so the caller must not change it. */
  peek(key: Key): Value | undefined {
    return this.memory.recall(this.under(key).get, key, () => this.get(key));
  }

  /** The row with the highest key whose next column is at most `most`. */
  latest(prefix: Key, most: number): Value | undefined {
    const row = this.statements.row(this.under(prefix).latest, [...prefix, most]);
    return row && this.decode(bytesOf(row[0]));
  }

  has(prefix: Key): boolean {
    return this.ask(this.under(prefix).has, prefix) !== undefined;
  }

  count(prefix: Key = []): number {
    return this.memory.count(prefix, () => this.statements.row(this.under(prefix).count, prefix)![0] as number);
  }

  /** Of the rows whose next column is from `start` up to, but without, `end`. */
  countBetween(prefix: Key, start: number, end: number): number {
    return this.ask(this.under(prefix).countBetween, [...prefix, start, end]) as number;
  }

  /** The distinct values of the next column, which is a number. */
  ids(prefix: Key = []): number[] {
    return JSON.parse(this.ask(this.under(prefix).ids, prefix) as string) as number[];
  }

  /** The lowest value of the first column, which is a number. */
  firstId(): number | undefined {
    return (this.ask(this.under([]).firstId, []) as number | null) ?? undefined;
  }

  list(prefix: Key = []): Listed<Value>[] {
    const { list } = this.under(prefix);
    const isEmpty = (rows: unknown[]): boolean => rows.length === 0;
    const rows = this.memory.recall(list.first, prefix, () => this.readPages(list, prefix), isEmpty);
    return isEmpty(rows) ? [] : rows;
  }

  /** In the order that they were added. */
  inOrderAdded(): Value[] {
    return this.readPages(this.under([]).inOrderAdded, []).map(({ value }) => value);
  }

  put(key: Key, value: Value): void {
    this.memory.forget();
    this.statements.write(this.insert.put, [...key, this.encode(value)]);
  }

  /** False, and no change, if the key is taken. */
  add(key: Key, value: Value): boolean {
    const isNew = this.statements.write(this.insert.add, [...key, this.encode(value)]) > 0;
    if (isNew) this.memory.added(key);
    return isNew;
  }

  delete(prefix: Key): void {
    if (this.statements.write(this.under(prefix).delete, prefix) > 0) this.memory.forget();
  }

  private under({ length }: Key): Questions {
    return (this.sql[length] ??= questionsFor(this.place.name, this.place.columns, length));
  }

  /** The first column of the first row. */
  private ask(sql: string, parameters: Key): unknown {
    return this.memory.recall(sql, parameters, () => this.statements.row(sql, parameters)?.[0]);
  }

  private readPages({ first, after }: Paged, prefix: Key): Listed<Value>[] {
    const rows: Listed<Value>[] = [];
    for (let wanted = 0; rows.length === wanted; wanted += PAGE_ROWS) {
      const [index, joined] =
        wanted === 0 ? this.statements.row(first, prefix)! : this.statements.row(after, rows.at(-1)!.key)!;
      const values = bytesOf(joined);
      let at = 0;
      for (const [length, ...key] of JSON.parse(index as string) as [number, ...Key][])
        rows.push({ key, id: key.at(-1) as number, value: this.decode(values.subarray(at, (at += length))) });
    }
    return rows;
  }

  private encode(value: Value): Uint8Array {
    return encodeCborView(compiled(this.schema).encode(value));
  }

  private decode(bytes: Uint8Array): Value {
    const value = unpack(this.schema, bytes);
    if (value !== undefined) return value;
    throw new Error(`${this.place.path}: a row of ${this.place.name} is damaged; restore a backup`);
  }
}

const bytesOf = (blob: unknown): Uint8Array =>
  blob instanceof Uint8Array ? blob : new Uint8Array((blob ?? 0) as ArrayBuffer);
