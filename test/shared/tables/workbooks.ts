import { strToU8, zipSync } from "fflate";

/** A number in one of the styles below: a date, a time of day, or both. */
export const styled = (value: number, style: "date" | "clock" | "both") => ({
  value,
  style: ["date", "clock", "both"].indexOf(style) + 1,
});
export const serial = (time: string) => Date.parse(`${time}Z`) / 86_400_000 + 25_569;

/** The bytes of an .xlsx. A sheet is rows of text and numbers, or its XML. */
export function workbook(...sheets) {
  const strings: string[] = [];
  const cell = (own, column: number, row: number) => {
    const at = `r="${String.fromCharCode(65 + column)}${row + 1}"`;
    if (typeof own === "string") return own && `<c ${at} t="s"><v>${strings.push(own) - 1}</v></c>`;
    return `<c ${at} s="${own.style ?? 0}"><v>${own.value ?? own}</v></c>`;
  };
  const rowsOf = (rows) =>
    rows
      .map((cells, row) => `<row r="${row + 1}">${cells.map((own, at) => cell(own, at, row)).join("")}</row>`)
      .join("");
  const each = (write) => sheets.map((_, at) => write(at)).join("");
  const parts = {
    ...Object.fromEntries(
      sheets.map((rows, at) => [
        `xl/worksheets/s${at}.xml`,
        `<worksheet><sheetData>${typeof rows === "string" ? rows : rowsOf(rows)}</sheetData></worksheet>`,
      ]),
    ),
    "xl/workbook.xml": `<workbook xmlns:r="r"><sheets>${each((at) => `<sheet name="s${at}" r:id="r${at}"/>`)}</sheets></workbook>`,
    "xl/_rels/workbook.xml.rels": `<Relationships>${each((at) => `<Relationship Id="r${at}" Target="worksheets/s${at}.xml"/>`)}</Relationships>`,
    "xl/sharedStrings.xml": `<sst>${strings.map((text) => `<si><t>${text}</t></si>`).join("")}</sst>`,
    "xl/styles.xml":
      '<styleSheet><numFmts><numFmt numFmtId="164" formatCode="dd\\.mm\\.yyyy\\ hh:mm"/></numFmts>' +
      '<cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="21"/><xf numFmtId="164"/></cellXfs></styleSheet>',
  };
  return zipSync(Object.fromEntries(Object.entries(parts).map(([name, xml]) => [name, strToU8(xml)])));
}
