import { readBytes, decodeText, type FileAdvice } from "../../node/text-file.js";
import { InputError } from "../../util/errors.js";
import { readWorkbook } from "./workbook.js";

const TABLE_ADVICE: FileAdvice = {
  lineName: "row",
  notText: 'Save or export the table as "CSV UTF-8" and give that file.',
  notUtf8: 'Name its encoding, such as --encoding windows-1252, or save it as "CSV UTF-8".',
  isFolder: "Give the CSV file inside it.",
  tooLarge: "Split it into shorter periods.",
};

/** A text file, or one sheet of a workbook as CSV. */
export interface Sheet {
  file: string;
  text: string;
}

export function openSheets(file: string, encoding: string | undefined): Sheet[] {
  const bytes = readBytes(file, TABLE_ADVICE);
  if (bytes.toString("hex", 0, 4) !== "504b0304")
    return [{ file, text: decodeText(file, bytes, TABLE_ADVICE, encoding) }];
  const texts = readWorkbook(file, bytes);
  if (!texts) {
    throw new InputError(
      `${file}: this is a zip archive, or a workbook other than .xlsx. Unpack it, or save the table as .xlsx or CSV.`,
    );
  }
  const filled = texts.filter((text) => text.trim() !== "");
  return (filled.length > 0 ? filled : [""]).map((text) => ({ file, text }));
}

export function markupOf({ text }: Sheet): "XML" | "JSON" | undefined {
  const start = text.slice(0, 1000).trimStart();
  return /^<[?!a-z]/i.test(start) ? "XML" : /^(\{\s*["}]|\[\s*[[{\]])/.test(start) ? "JSON" : undefined;
}
