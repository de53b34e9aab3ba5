// The record of all that a supplier has issued: one SQLite file, in which a document and its number commit together.
import { z } from "zod";
import { InputError } from "../../shared/util/errors.js";
import { quote } from "../../shared/util/text.js";
import type { Migration } from "../runtime/migrations.js";
import { Store, type Table } from "../runtime/store.js";
import { customerSchema, documentSchema, issuerSchema, payable, whole, type Draft, type Issued } from "./document.js";

/** The record is at version 1. Entry i takes it from version i + 1 to i + 2. */
const MIGRATIONS: Migration[] = [];
const SERIAL_DIGITS = 6;

/** Where an invoice stands. Amounts are positive when the member pays. */
const accountSchema = z.object({
  serial: z.int(),
  number: z.string(),
  period: z.int(),
  household: z.int(),
  householdName: z.string(),
  due: z.string(),
  currency: z.string(),
  byDebit: z.boolean(),
  /** With its credit notes. */
  total: whole,
  creditNotes: z.array(z.int()),
  cancelled: z.boolean(),
  /** One that is taken back is followed by its opposite. */
  payments: z.array(z.object({ date: z.string(), amount: whole, batch: z.string().optional() })),
  /** In a SEPA file, and not yet marked paid. */
  ordered: z.array(z.object({ batch: z.string(), amount: whole })),
});

/** One pair of SEPA files. */
const batchSchema = z.object({
  id: z.string(),
  created: z.string(),
  issuer: issuerSchema,
  basicLatin: z.boolean(),
  orders: z.array(
    z.object({
      household: z.int(),
      customer: customerSchema,
      date: z.string(),
      amount: whole,
      invoices: z.array(z.string()),
    }),
  ),
});

/** Numbers that were issued after a backup and lost with its host, and the last period that they covered. */
const lossSchema = z.object({ lastSerial: z.int(), lastPeriod: z.int() });

export type Account = z.output<typeof accountSchema>;
export type Batch = z.output<typeof batchSchema>;

/** Rows hold JSON text, which can leave a field out, and stays legible for as long as the law wants it kept. */
const asJson = <Schema extends z.ZodType>(schema: Schema): z.ZodCodec<z.ZodString, Schema> =>
  z.codec(z.string(), schema, {
    decode: (text) => JSON.parse(text) as z.input<Schema>,
    encode: (value) => JSON.stringify(value),
  });

export const serialIn = (number: string): number | undefined => {
  const digits = /(?<!\d)\d{1,9}$/.exec(number.trim());
  return digits ? Number(digits[0]) : undefined;
};

export class InvoiceRecord {
  readonly store: Store;
  private readonly documents: Table<Issued>;
  private readonly accountRows: Table<Account>;
  private readonly batchRows: Table<Batch>;
  private readonly losses: Table<z.output<typeof lossSchema>>;
  private readonly holds: Table<null>;

  constructor(file: string) {
    this.store = new Store(file, MIGRATIONS);
    this.documents = this.store.table("documents", ["serial"], asJson(documentSchema));
    this.accountRows = this.store.table("accounts", ["period", "serial"], asJson(accountSchema));
    this.batchRows = this.store.table("batches", ["serial"], asJson(batchSchema));
    this.losses = this.store.table("losses", ["serial"], asJson(lossSchema));
    this.holds = this.store.table("holds", ["id"], z.null());
    const refusals = {
      UPDATE: "",
      DELETE: "",
      INSERT: "WHEN EXISTS (SELECT 1 FROM documents WHERE serial = NEW.serial)",
    };
    for (const [change, condition] of Object.entries(refusals)) {
      this.store.run(
        `CREATE TRIGGER IF NOT EXISTS no_${change} BEFORE ${change} ON documents ${condition}
         BEGIN SELECT RAISE(ABORT, 'an issued document is final'); END`,
      );
    }
  }

  close(): void {
    this.store.close();
  }

  lastSerial(): number {
    const issued = this.documents.latest([], Number.MAX_SAFE_INTEGER)?.serial ?? 0;
    return Math.max(issued, ...this.losses.ids());
  }

  /** All or none. */
  issue(drafts: Draft[], prefix: string): Issued[] {
    this.refuseIfHeld();
    const issued: Issued[] = [];
    this.store.transaction(() => {
      let serial = this.lastSerial();
      const latest = this.documents.latest([], serial);
      for (const draft of drafts) {
        if (latest && draft.date < latest.date)
          throw new InputError(
            `${latest.number} is dated ${latest.date}. Give that day or a later one as --date, so that numbers and dates run in one order.`,
          );
        serial++;
        const number =
          prefix.replaceAll("{year}", draft.date.slice(0, 4)) + String(serial).padStart(SERIAL_DIGITS, "0");
        const document = { ...draft, serial, number };
        this.documents.add([serial], document);
        this.update(this.accountAfter(document));
        issued.push(document);
      }
    });
    return issued;
  }

  document(serial: number): Issued {
    return this.documents.get([serial])!;
  }

  /** In the order of their numbers, one at a time. */
  *allDocuments(): Generator<Issued> {
    for (const serial of this.documents.ids()) yield this.document(serial);
  }

  /** The invoice with this number, or the one that a credit note with this number names. The digits alone will do. */
  accountOf(number: string): Account {
    const found = this.documents.get([serialIn(number) ?? 0]);
    if (!found || !(/^\d+$/.test(number) || found.number.toUpperCase() === number.trim().toUpperCase()))
      throw new InputError(`No invoice has the number ${quote(number)}. \`hushmeter invoices list\` shows them all.`);
    return found.corrects ? this.accountOf(found.corrects.number) : this.accountRows.get([found.period, found.serial])!;
  }

  accounts(period?: number): Account[] {
    return this.accountRows.list(period === undefined ? [] : [period]).map(({ value }) => value);
  }

  invoicedPeriods(): number[] {
    return this.accountRows.ids();
  }

  update(account: Account): void {
    this.accountRows.put([account.period, account.serial], account);
  }

  addBatch(batch: Batch): void {
    this.batchRows.add([this.batchRows.count() + 1], batch);
  }

  batchCount(): number {
    return this.batchRows.count();
  }

  /** A batch's id ends in its place in the row. */
  batch(id: string): Batch {
    const batch = this.batchRows.get([serialIn(id) ?? 0]);
    if (batch?.id !== id)
      throw new InputError(`No SEPA run is named ${quote(id)}. \`hushmeter invoices sepa\` shows those that are open.`);
    return batch;
  }

  /** Marks a copy, which cannot know what was issued after it was made. */
  hold(): void {
    this.holds.put([1], null);
  }

  isHeld(): boolean {
    return this.holds.has([]);
  }

  refuseIfHeld(): void {
    if (!this.isHeld()) return;
    const last = this.documents.latest([], Number.MAX_SAFE_INTEGER)?.number;
    throw new InputError(
      `The record of invoices was restored from a backup, and ${last ? `ends at ${last}` : "is empty"}. Later numbers may have been sent out since. ` +
        "Look up the last one that was, and run `hushmeter invoices resume --last NUMBER`, with 0 if there was none.",
    );
  }

  resume(loss?: z.output<typeof lossSchema>): void {
    this.store.transaction(() => {
      if (loss) this.losses.add([loss.lastSerial], loss);
      this.holds.delete([]);
    });
  }

  /** Whether invoices of this period may have gone out that the record does not have. */
  mayHaveLost(period: number): boolean {
    return this.losses.list().some(({ value }) => period <= value.lastPeriod);
  }

  private accountAfter(document: Issued): Account {
    const { serial, number, period, household, householdName, due, currency, byDebit, corrects } = document;
    const total = payable(document);
    if (!corrects) {
      const fresh = { creditNotes: [], cancelled: false, payments: [], ordered: [] };
      return { serial, number, period, household, householdName, due, currency, byDebit, total, ...fresh };
    }
    const account = this.accountOf(corrects.number);
    return {
      ...account,
      total: account.total + total,
      creditNotes: [...account.creditNotes, serial],
      cancelled: corrects.cancels,
    };
  }
}
