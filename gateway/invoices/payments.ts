// What is still owed on invoices, and the SEPA runs that collect or pay it.
import { isSEPACountry } from "ibantools";
import { groupBy, sum } from "../../shared/util/collections.js";
import { InputError } from "../../shared/util/errors.js";
import type { Customer } from "./document.js";
import { addDays } from "./fields.js";
import type { Account, Batch, InvoiceRecord } from "./record.js";
import type { InvoiceSettings } from "./settings.js";

const total = (rows: { amount: bigint }[]): bigint => sum(rows.map(({ amount }) => amount));

/** Positive while the member owes. */
export const openAmount = (account: Account): bigint => account.total - total(account.payments);
const unordered = (account: Account): bigint => openAmount(account) - total(account.ordered);

export const isOverdue = (account: Account, today: string): boolean => openAmount(account) > 0n && account.due < today;

/** By default what the bank was asked to move, or else all that is open. `batch` limits it to one SEPA run. */
export function withPayment(
  account: Account,
  date: string,
  { amount, batch }: { amount?: bigint; batch?: string } = {},
): Account {
  const done = amount === undefined ? account.ordered.filter((order) => !batch || order.batch === batch) : [];
  const byHand = batch || done.length > 0 ? 0n : (amount ?? openAmount(account));
  const payments = [...done.map((order) => ({ date, ...order })), ...(byHand === 0n ? [] : [{ date, amount: byHand }])];
  return {
    ...account,
    payments: [...account.payments, ...payments],
    ordered: account.ordered.filter((order) => !done.includes(order)),
  };
}

/** Takes back what the bank refused or returned: one SEPA run's part, or else any open order, or else every payment. */
export function withoutPayment(account: Account, date: string, batch?: string): Account {
  const ordered = account.ordered.filter((order) => batch && order.batch !== batch);
  if (ordered.length < account.ordered.length) return { ...account, ordered };
  const undone = account.payments.filter((payment) => !batch || payment.batch === batch);
  const opposites = [...new Set(undone.map((payment) => payment.batch))]
    .map((run) => ({ date, batch: run, amount: -total(undone.filter((payment) => payment.batch === run)) }))
    .filter(({ amount }) => amount !== 0n);
  return { ...account, payments: [...account.payments, ...opposites] };
}

export interface SepaRun {
  settings: InvoiceSettings;
  today: string;
  created: string;
  /** Today's details, since an account may have changed or a mandate ended since the invoice. */
  customerOf(account: Account): Customer | undefined;
}

function obstacle(customer: Customer | undefined, amount: bigint): string | undefined {
  if (!customer) return "details missing";
  if (!customer.iban) return "no iban";
  if (!isSEPACountry(customer.iban.slice(0, 2))) return "an iban outside SEPA";
  return amount > 0n && !customer.mandate ? "no mandate" : undefined;
}

/** Puts what no earlier run has taken into a new one, as one net amount for each member. */
export function orderPayments(
  record: InvoiceRecord,
  run: SepaRun,
): { batch?: Batch; skipped: { account: Account; amount: bigint; why: string }[] } {
  record.refuseIfHeld();
  // A member whose invoice asked for a transfer has not been told of any debit.
  const isDue = (account: Account): boolean =>
    account.currency === "EUR" && (unordered(account) < 0n || (unordered(account) > 0n && account.byDebit));
  const byHousehold = groupBy(record.accounts().filter(isDue), ({ household }) => household);
  const { settings, today, created } = run;
  const id = `SEPA-${today.replaceAll("-", "")}-${record.batchCount() + 1}`;
  const batch: Batch = {
    id,
    created,
    issuer: settings.issuer,
    basicLatin: settings.sepaNames === "basic-latin",
    orders: [],
  };
  const skipped: ReturnType<typeof orderPayments>["skipped"] = [];
  record.store.transaction(() => {
    for (const [household, accounts] of byHousehold) {
      const amount = sum(accounts.map(unordered));
      const customer = run.customerOf(accounts[0]!);
      const why = obstacle(customer, amount);
      if (amount === 0n) {
        for (const account of accounts) record.update(withPayment(account, today, { amount: unordered(account) }));
      } else if (why) {
        skipped.push({ account: accounts[0]!, amount, why });
      } else {
        if (amount > 0n && !settings.issuer.creditorId)
          throw new InputError("Direct debits need issuer.creditorId. Add it to the invoice settings.");
        // Never before the day that an invoice announced, and a bank needs a day's notice.
        const date = amount < 0n ? today : [addDays(today, 1), ...accounts.map(({ due }) => due)].sort().at(-1)!;
        batch.orders.push({
          household,
          customer: customer!,
          date,
          amount,
          invoices: accounts.map(({ number }) => number),
        });
        for (const account of accounts)
          record.update({ ...account, ordered: [...account.ordered, { batch: id, amount: unordered(account) }] });
      }
    }
    if (batch.orders.length > 0) record.addBatch(batch);
  });
  return { ...(batch.orders.length > 0 && { batch }), skipped };
}
