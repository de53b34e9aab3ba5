// The bill and the saving. Amounts come as decimal text, and are never turned into floats.
import { badge, byId, element, fill, note, plural, signed, table } from "./assets/page.js";

const LINES = {
  bought: ["Energy bought", "At each slot's market price"],
  gridBought: ["Energy from the grid", "At the retail price"],
  shortage: ["Your share of shortages", "Retail less market price, when you and your zone fell short"],
  localFee: ["Grid fee on shared energy"],
  importFee: ["Grid fee on import"],
  sold: ["Energy sold", "At each slot's market price"],
  gridSold: ["Energy to the grid", "At the feed-in price"],
  surplus: ["Your share of surpluses", "Market less feed-in price, when you and your zone ran over"],
  exportFee: ["Grid fee on export"],
};
const PRO_RATA_LINES = {
  ...LINES,
  bought: ["Energy from the community", "At the community's price"],
  importFee: ["Grid fee on energy from the grid"],
  sold: ["Energy to the community", "At the community's price"],
};

export const STATUSES = {
  checking: ["warning", "Being checked"],
  accepted: ["good", "Checked"],
  deferred: ["muted", "Carried over"],
  disputed: ["critical", "Disputed"],
};

const isZero = (amount) => !/[1-9]/.test(amount);
const isNegative = (amount) => amount.startsWith("-");

export function drawBill({ shown: { id, statement }, bills, currency, matching }, exact) {
  const bill = bills.find((each) => each.id === id);
  const money = (cost) => signed(exact ? cost.exact : cost.rounded);
  const costHeading = currency ? `Cost, ${currency}` : "Cost";
  fill(byId("verdict"), bill ? verdict(bill) : element("p.muted", "The slots that are priced, and on no bill yet."));
  drawBilledLines(bill?.lines ?? []);
  byId("download").href = `slots.csv?bill=${id}`;
  byId("download").hidden = !statement;
  if (!statement) {
    const forgotten = bill.computed && `It came to ${money(bill.computed)}. Its slots are no longer kept.`;
    fill(byId("lines"), element("p.muted", forgotten ?? `The supplier's figure is ${money(bill.billed)}.`));
    return fill(byId("saving"), element("p.muted", "This needs the bill's slots."));
  }

  const { lines, rounding, total, plainRetail, elsewhere, saving } = statement;
  const rows = lines.map(({ kind, kwh, pricePerKwh, cost }) => {
    const [label, remark] = (matching === "pro-rata" ? PRO_RATA_LINES : LINES)[kind];
    return [[label, remark && element("small", remark)], kwh, signed(pricePerKwh ?? ""), money(cost)];
  });
  if (!exact && !isZero(rounding)) rows.push(["Rounding", "", "", signed(rounding)]);
  rows.push(["Total cost", "", "", money(total)]);
  fill(
    byId("lines"),
    table(["", "kWh", "Per kWh", costHeading], rows),
    element("p.muted", coverage(statement, matching)),
  );

  const comparison = [
    ["At retail and feed-in prices", money(plainRetail)],
    ["In this market", money(total)],
    ...(elsewhere ? [["The rest, billed by your own retailer", money(elsewhere)]] : []),
    [isNegative(saving.exact) ? "Saving (the market cost you more)" : "Saving", money(saving)],
  ];
  const basis = element("p.muted", "The same readings, with grid fees, at this market's retail and feed-in prices.");
  fill(byId("saving"), table(["", costHeading], comparison), basis);
}

function drawBilledLines(lines) {
  byId("billed").parentElement.hidden = lines.length === 0;
  const rows = lines.map(({ label, billed, own, agrees }) => [
    label,
    agrees ? signed(billed) : badge("critical", signed(billed)),
    signed(own),
  ]);
  const why = "Your supplier learns each line only to within 1 kWh or 0.01, so that it cannot read single slots.";
  fill(byId("billed"), table(["", "Billed", "Your home"], rows), note(why));
}

function verdict({ status, supplier, billed, computed, lines, objections, omittedSlots }) {
  const [tone, label] = STATUSES[status];
  const reasons = {
    "wrong-bill": lines.some(({ agrees }) => !agrees)
      ? `A line of the bill from ${supplier} is not what your home computes.`
      : computed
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
    accepted:
      lines.length > 0
        ? `${supplier} billed ${signed(billed.rounded)}, which is your home's own sum with each line rounded.${omitted}`
        : `The bill from ${supplier} equals your home's own sum exactly.${omitted}`,
    deferred: "Too few slots to bill privately. They go on the next bill.",
    disputed: `${dispute} Your home has sent its dispute; take it up with the ${objections.includes("bulletins-differ") ? "market's operator" : "supplier"}.`,
  }[status];
  return element("p", badge(tone, label), ` ${text}`);
}

function coverage({ slots, estimatedSlots, absentSlots }, matching) {
  const estimated = estimatedSlots ? `, ${estimatedSlots} estimated` : "";
  const absent = absentSlots
    ? `, ${absentSlots} in which your ${matching === "pro-rata" ? "meter was not counted" : "home was absent"}`
    : "";
  return `${plural(slots, "slot")}${estimated}${absent}. Prices are averages.`;
}
