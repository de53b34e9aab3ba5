// How the latest bills fared, and the settlement.
import { badge, byId, element, fill, note, table } from "./assets/page.js";
import { isProRata, marked, meterCount, money, number, outOf, total, withCode } from "./words.js";

const FAILED_CHECKS = ["deviations-differ", "flags-differ", "bids-differ", "aborted"];

export function showBills(data, { when }) {
  showSuppliers(data, when);
  showSettlement(data);
}

function whyWithheld({ withheld, balanced }) {
  if (withheld === "few-customers") return "a supplier has so few customers that they could give one away";
  return balanced ? "some readings are not billed yet" : "what is left unexplained could be one household's money";
}

function showSuppliers(data, when) {
  const { roles, settlement } = data;
  const ifBids = (cell) => (isProRata(data) ? [] : [cell]);
  const rows = roles
    .filter(({ role }) => role.startsWith("supplier-"))
    .map(({ role, name, meters, checks }) => {
      const { audit } = settlement?.suppliers.find((supplier) => supplier.role === role) ?? {};
      const failed = checks && total(FAILED_CHECKS.map((status) => checks.checks[status] ?? 0));
      const due = checks && checks.bills - (checks.checks["not-needed"] ?? 0) - (checks.checks["meter-only"] ?? 0);
      return [
        element("bdi", { title: `${role}: ${name}` }, name),
        meters ? marked("warning", meters.offline, outOf(meters.online, meterCount(meters))) : "–",
        checks?.bills > checks?.meterOnly
          ? marked("critical", checks.disputed, outOf(checks.accepted, checks.bills - checks.meterOnly))
          : "–",
        ...ifBids(due ? marked("critical", failed, outOf(checks.checks.passed, due)) : "–"),
        audit ? badge({ passed: "good", mismatch: "critical" }[audit] ?? "warning", audit) : "–",
      ];
    });
  const closed = roles.find(({ checks }) => checks)?.checks;
  fill(byId("period"), closed ? `${when(closed.start)} to ${when(closed.end)}` : "no period has closed yet");
  fill(byId("suppliers"), table(["Supplier", "Meters", "Accepted", ...ifBids("Verified"), "Audit"], rows));
}

function showSettlement({ settlement, roles }) {
  if (!settlement) return fill(byId("settlement"));
  const { revision, balanced, verdict, withheld, transfers, unmatched, gaps } = settlement;
  const nameOf = (party) =>
    element("bdi", party === "grid" ? "Grid operator" : (roles.find(({ role }) => role === party)?.name ?? party));
  const payments = transfers
    ?.filter(({ amount }) => money(amount) !== money(0))
    .map(({ from, to, amount }) => [nameOf(from), nameOf(to), money(amount)]);
  const gapNotes = Object.entries(gaps)
    .filter(([, count]) => count > 0)
    .map(([gap, count]) => `${gap.replace(/[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`)}: ${number(count)}`);
  const state =
    verdict === "failed" ? ["critical", "failed"] : balanced ? ["good", "balanced"] : ["warning", "not balanced"];
  fill(
    byId("settlement"),
    element("h2", "Settlement ", badge(...state)),
    withheld
      ? note(`Amounts are not shown here, as ${whyWithheld(settlement)}.`)
      : payments.length > 0 && table(["From", "To", "Amount"], payments, 2),
    note(
      withCode(
        `Unmatched, for the grid operator to pay: ${money(unmatched)}. \`hushmeter settlement\` prints who pays whom.`,
      ),
    ),
    revision > 1 && note(`Revision ${revision}, after a late report. It replaces the earlier transfers.`),
    gapNotes.length > 0 && note(`Gaps in the period, ${gapNotes.join("; ")}.`),
  );
}
