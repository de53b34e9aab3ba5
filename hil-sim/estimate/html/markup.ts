/** HTML that is safe to put in a page. Anything else is escaped on its way in. */
export class Markup {
  constructor(readonly text: string) {}
}

export type Content = Markup | string | number | false | undefined | Content[];

function textOf(content: Content): string {
  if (content instanceof Markup) return content.text;
  if (Array.isArray(content)) return content.map(textOf).join("");
  return content === false || content === undefined
    ? ""
    : String(content).replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

export const markup = (parts: TemplateStringsArray, ...contents: Content[]): Markup =>
  new Markup(parts.reduce((text, part, at) => text + textOf(contents[at - 1]) + part));

const formats = [0, 1, 2].map(
  (digits) =>
    new Intl.NumberFormat("en", {
      minimumFractionDigits: digits,
      maximumFractionDigits: digits,
      signDisplay: "negative",
    }),
);

export const decimal = (value: number, digits: 0 | 1 | 2): string => formats[digits]!.format(value).replace("-", "−");

export const kwh = (wh: number): string => decimal(wh / 1000, wh > 0 && wh < 100_000 ? 1 : 0);

export const percent = (part: number, whole: number): string =>
  whole > 0 ? `${decimal((100 * part) / whole, 0)}%` : "–";
