import { mkdirSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import anyAscii from "any-ascii";
import { writeSheet } from "../../../shared/tables/write.js";
import { InputError } from "../../../shared/util/errors.js";
import { formatCents, payable, type Draft, type Issued } from "../document.js";

/** Safe on every system and in a mail, whatever the parts hold. */
export const fileName = (...parts: string[]): string =>
  anyAscii(parts.join("-"))
    .replace(/[^A-Za-z\d]+/g, "-")
    .slice(0, 80)
    .replace(/^-|-$/g, "");

const pdfName = (document: Draft | Issued): string =>
  `${fileName("number" in document ? document.number : `draft-${document.household}`, document.householdName)}.pdf`;

/** Whole or not at all, and for its owner only. It is not flushed: the record can give it again. */
export function writeOutput(folder: string, name: string, content: string | Uint8Array): string {
  const file = join(folder, name);
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    writeFileSync(`${file}.part`, content, { mode: 0o600 });
    renameSync(`${file}.part`, file);
  } catch (error) {
    throw new InputError(
      `${file} cannot be written (${(error as Error).message}). Check its folder and the disk, and run the same command again.`,
    );
  }
  return name;
}

export async function writeDocuments(
  folder: string,
  documents: (Draft | Issued)[],
  onProgress?: (done: number) => void,
): Promise<string[]> {
  const { renderPdf } = await import("./pdf.js");
  const names: string[] = [];
  for (const document of documents) {
    names.push(writeOutput(folder, pdfName(document), await renderPdf(document)));
    onProgress?.(names.length);
  }
  return names;
}

/** For a mail merge. */
export function mailingCsv(documents: Issued[]): string {
  const rows = documents.map((document) => {
    const { number, date, customer, language, due, currency } = document;
    return [
      number,
      date,
      customer.name,
      customer.email ?? "",
      language,
      { number: formatCents(payable(document)) },
      currency,
      due,
      pdfName(document),
    ];
  });
  return writeSheet("number date name email language payable currency due file".split(" "), rows);
}
