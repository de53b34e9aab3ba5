// The bill and the saving. Amounts come as decimal text, and are never turned into floats.
import { byId, element, fill, table } from "./assets/page.js";

const LINES = {
  bought: ["Energy bought", "At each slot's market price"],
  shortage: ["Your share of shortages", "Retail less market price, when you and your zone fell short"],
  importFee: ["Grid fee on import"],
  sold: ["Energy sold", "At each slot's market price"],
  surplus: ["Your share of surpluses", "Market less feed-in price, when you and your zone ran over"],
  exportFee: ["Grid fee on export"],
};

export const STATUSES = {
  checking: ["warning", "Being checked"],
  accepted: ["good", "Checked"],
  deferred: ["muted", "Carried over"],
  disputed: ["critical", "Disputed"],
};

export const isZero = (amount) => !/[1-9]/.test(amount);
export const isNegative = (amount) => amount.startsWith("-");
export const signed = (amount) => amount.replace("-", "−");
export const plural = (count, word) => `${count.toLocaleString("en-GB")} ${word}${count === 1 ? "" : "s"}`;

export function drawBill({ shown: { id, statement }, bills, currency }, exact) {
  const bill = bills.find((each) => each.id === id);
  const money = (cost) => signed(exact ? cost.exact : cost.rounded);
  const costHeading = currency ? `Cost, ${currency}` : "Cost";
  fill(byId("verdict"), bill ? verdict(bill) : element("p.muted", "The slots that are priced, and on no bill yet."));
  byId("download").href = `slots.csv?bill=${id}`;
  byId("download").hidden = !statement;
  if (!statement) {
    const forgotten = bill.computed && `It came to ${money(bill.computed)}. Its slots are no longer kept.`;
    fill(byId("lines"), element("p.muted", forgotten ?? `The supplier's figure is ${money(bill.billed)}.`));
    return fill(byId("saving"), element("p.muted", "This needs the bill's slots."));
  }

  const { lines, rounding, total, plainRetail, saving } = statement;
  const rows = lines.map(({ kind, kwh, pricePerKwh, cost }) => {
    const [label, note] = LINES[kind];
    return [[label, note && element("small", note)], kwh, signed(pricePerKwh ?? ""), money(cost)];
  });
  if (!exact && !isZero(rounding)) rows.push(["Rounding", "", "", signed(rounding)]);
  rows.push([isNegative(total.exact) ? "Total, paid to you" : "Total to pay", "", "", money(total)]);
  fill(byId("lines"), table(["", "kWh", "Per kWh", costHeading], rows), element("p.muted", coverage(statement)));

  const comparison = [
    ["At retail and feed-in prices", money(plainRetail)],
    ["In this market", money(total)],
    [isNegative(saving.exact) ? "Saving (the market cost you more)" : "Saving", money(saving)],
  ];
  const basis = element("p.muted", "The same readings and grid fees, for the period of the bill shown.");
  fill(byId("saving"), table(["", costHeading], comparison), basis);
}

function verdict({ status, supplier, billed, computed, objections, omittedSlots }) {
  const [tone, label] = STATUSES[status];
  const reasons = {
    "wrong-bill": computed
      ? `${supplier} billed ${signed(billed.exact)}, but your home computes ${signed(computed.exact)}, as below.`
      : `${supplier} billed slots that it cannot bill.`,
    "unproven-waiver": `${supplier} left out your share of a surplus or shortage, with no proof that it had to.`,
    "slots-omitted": `${supplier} has left readings off two bills in a row.`,
    "bulletins-differ": "The market gave the key authority other prices than your home, which can expose readings.",
  };
  const dispute = objections.map((objection) => reasons[objection]).join(" ");
  const omitted = omittedSlots > 0 ? ` It lacks ${plural(omittedSlots, "slot")}, due on the next bill.` : "";
  const text = {
    checking: `The bill from ${supplier} waits for a reading or a price.`,
    accepted: `The bill from ${supplier} equals your home's own sum exactly.${omitted}`,
    deferred: "Too few slots to bill privately. They go on the next bill.",
    disputed: `${dispute} Your home has sent its dispute; take it up with the ${objections.includes("bulletins-differ") ? "market's operator" : "supplier"}.`,
  }[status];
  return element("p", element(`span.badge.${tone}`, label), ` ${text}`);
}

function coverage({ slots, estimatedSlots, absentSlots }) {
  const estimated = estimatedSlots ? `, ${estimatedSlots} estimated` : "";
  const absent = absentSlots ? `, ${absentSlots} in which your home was absent` : "";
  return `${plural(slots, "slot")}${estimated}${absent}. Prices are averages.`;
}
