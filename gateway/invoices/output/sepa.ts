// SEPA files: pain.008.001.08 for core direct debits, and pain.001.001.09 for credit transfers.
import anyAscii from "any-ascii";
import { create } from "xmlbuilder2";
import { sum } from "../../../shared/util/collections.js";
import { unsignedCents, type Party } from "../document.js";
import type { Batch } from "../record.js";
import { writeOutput } from "./files.js";

type Order = Batch["orders"][number];
type Element = { [name: string]: Content };
type Content = string | Element | Element[] | undefined;
type Node = ReturnType<typeof create>;

/** The library would keep a name's own "&amp;" as an entity, so every ampersand is made one first. */
function append(parent: Node, element: Element): void {
  for (const [name, content] of Object.entries(element)) {
    for (const item of content === undefined ? [] : [content].flat()) {
      const child = parent.ele(name);
      if (name === "InstdAmt") child.att("Ccy", "EUR");
      if (typeof item === "string") child.txt(item.replaceAll("&", "&amp;"));
      else append(child, item);
    }
  }
}

const basicLatin = (text: string): string =>
  anyAscii(text)
    .replaceAll("&", "+")
    .replace(/[^A-Za-z\d/?:().,'+ -]/g, ".") || ".";

function partyOf({ basicLatin: isBasic }: Batch, party: Party & { accountHolder?: string }): Element {
  const text = (value: string, most: number): string => (isBasic ? basicLatin(value).slice(0, most) : value);
  const { accountHolder, name, street, houseNumber, postcode, town, country } = party;
  const address = {
    StrtNm: text(street, 70),
    BldgNb: houseNumber && text(houseNumber, 16),
    PstCd: text(postcode, 16),
    TwnNm: text(town, 35),
    Ctry: country,
  };
  return { Nm: text(accountHolder ?? name, 70), PstlAdr: address };
}

const accountOf = ({ iban }: Party): Element => ({ Id: { IBAN: iban } });
const bankOf = ({ bic }: Party): Element => ({ FinInstnId: bic ? { BICFI: bic } : { Othr: { Id: "NOTPROVIDED" } } });
const totalsOf = (orders: Order[]): Element => ({
  NbOfTxs: String(orders.length),
  CtrlSum: unsignedCents(sum(orders.map(({ amount }) => amount))),
});
const idOf = ({ id }: Batch, { household }: Order): Element => ({ EndToEndId: `${id}-${household}` });
const remittanceOf = ({ invoices }: Order): Element => ({ Ustrd: invoices.join(", ").slice(0, 140) });

const debitBlock = (batch: Batch, date: string, orders: Order[]): Element => ({
  PmtMtd: "DD",
  ...totalsOf(orders),
  // The scheme has allowed RCUR for a mandate's first debit since 2016.
  PmtTpInf: { SvcLvl: { Cd: "SEPA" }, LclInstrm: { Cd: "CORE" }, SeqTp: "RCUR" },
  ReqdColltnDt: date,
  Cdtr: partyOf(batch, batch.issuer),
  CdtrAcct: accountOf(batch.issuer),
  CdtrAgt: bankOf(batch.issuer),
  ChrgBr: "SLEV",
  CdtrSchmeId: { Id: { PrvtId: { Othr: { Id: batch.issuer.creditorId, SchmeNm: { Prtry: "SEPA" } } } } },
  DrctDbtTxInf: orders.map((order) => ({
    PmtId: idOf(batch, order),
    InstdAmt: unsignedCents(order.amount),
    DrctDbtTx: { MndtRltdInf: { MndtId: order.customer.mandate, DtOfSgntr: order.customer.mandateDate } },
    DbtrAgt: bankOf(order.customer),
    Dbtr: partyOf(batch, order.customer),
    DbtrAcct: accountOf(order.customer),
    RmtInf: remittanceOf(order),
  })),
});

const payoutBlock = (batch: Batch, date: string, orders: Order[]): Element => ({
  PmtMtd: "TRF",
  ...totalsOf(orders),
  PmtTpInf: { SvcLvl: { Cd: "SEPA" } },
  ReqdExctnDt: { Dt: date },
  Dbtr: partyOf(batch, batch.issuer),
  DbtrAcct: accountOf(batch.issuer),
  DbtrAgt: bankOf(batch.issuer),
  ChrgBr: "SLEV",
  CdtTrfTxInf: orders.map((order) => ({
    PmtId: idOf(batch, order),
    Amt: { InstdAmt: unsignedCents(order.amount) },
    CdtrAgt: order.customer.bic ? bankOf(order.customer) : undefined,
    Cdtr: partyOf(batch, order.customer),
    CdtrAcct: accountOf(order.customer),
    RmtInf: remittanceOf(order),
  })),
});

const KINDS = [
  { name: "debits", mark: "D", sign: 1n, schema: "pain.008.001.08", root: "CstmrDrctDbtInitn", block: debitBlock },
  { name: "payouts", mark: "P", sign: -1n, schema: "pain.001.001.09", root: "CstmrCdtTrfInitn", block: payoutBlock },
];

/** A file for each direction that has orders. A batch always gives the same message ids, by which a bank spots a repeat. */
export function writeSepaFiles(folder: string, batch: Batch): string[] {
  return KINDS.flatMap(({ name, mark, sign, schema, root, block }) => {
    const orders = batch.orders.filter(({ amount }) => amount * sign > 0n);
    if (orders.length === 0) return [];
    const id = `${batch.id}-${mark}`;
    const blocks = [...new Set(orders.map(({ date }) => date))].sort().map((date, index) => ({
      PmtInfId: `${id}${index + 1}`,
      ...block(
        batch,
        date,
        orders.filter((order) => order.date === date),
      ),
    }));
    const header = {
      MsgId: id,
      CreDtTm: batch.created,
      ...totalsOf(orders),
      InitgPty: { Nm: partyOf(batch, batch.issuer).Nm },
    };
    const xml = create({ version: "1.0", encoding: "UTF-8" }).ele(
      `urn:iso:std:iso:20022:tech:xsd:${schema}`,
      "Document",
    );
    append(xml, { [root]: { GrpHdr: header, PmtInf: blocks } });
    return writeOutput(folder, `${batch.id}-${name}.xml`, `${xml.end({ prettyPrint: true })}\n`);
  });
}
