export type Key = readonly (number | string)[];

/** What a table is asked again and again, while it waits for one slot or another, fits in this. */
const MOST_ANSWERS = 16;

interface Answer {
  sql: string;
  key: Key;
  value: unknown;
}

const startsWith = (key: Key, prefix: Key): boolean => prefix.every((column, i) => column === key[i]);

/**
 * A table's latest answers, until it is written to. A role asks the same questions after every frame, and each would cost
 * a statement. They are used only within transactions: outside them, the reader may be another process than the writer.
 */
export class TableMemory {
  private answers: Answer[] = [];
  private counted: { prefix: Key; count: number } | undefined;

  constructor(private readonly inTransaction: () => boolean) {}

  /** `sql` has a parameter for each column of `key`. */
  recall<Value>(sql: string, key: Key, read: () => Value, keep: (value: Value) => boolean = () => true): Value {
    if (!this.inTransaction()) return read();
    const known = this.answers.find((answer) => answer.sql === sql && startsWith(answer.key, key));
    if (known) return known.value as Value;
    const value = read();
    if (keep(value) && this.answers.push({ sql, key: [...key], value }) > MOST_ANSWERS) this.answers.shift();
    return value;
  }

  /** The last count is kept up as rows are added, or waiting for a slot's frames would be quadratic. */
  count(prefix: Key, read: () => number): number {
    if (!this.inTransaction()) return read();
    if (this.counted?.prefix.length !== prefix.length || !startsWith(this.counted.prefix, prefix))
      this.counted = { prefix: [...prefix], count: read() };
    return this.counted.count;
  }

  added(key: Key): void {
    this.answers.length = 0;
    if (this.counted && startsWith(key, this.counted.prefix)) this.counted.count++;
  }

  forget(): void {
    this.answers.length = 0;
    this.counted = undefined;
  }
}
