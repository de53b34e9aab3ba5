import { SaxesParser } from "saxes";
import { InputError } from "../../util/errors.js";

const MAX_DEPTH = 64;

/** Names come without their namespace's prefix. */
export interface XmlVisitor {
  open?(name: string, attributes: Record<string, string>): void;
  /** `text` is what stood since the last opening tag. */
  close?(name: string, text: string, line: number): void;
}

const localName = (name: string): string => name.slice(name.indexOf(":") + 1);

/** Nothing is expanded or fetched: a document that declares entities is refused. */
export function walkXml(file: string, xml: string, visitor: XmlVisitor): void {
  const parser = new SaxesParser();
  const refuse = (problem: string): never => {
    throw new InputError(`${file}, line ${parser.line}: ${problem} Download it again.`);
  };
  let [depth, text] = [0, ""];
  parser.on("error", ({ message }) => refuse(`the XML is damaged or cut off (${message.replace(/^\S+ |\.$/g, "")}).`));
  parser.on("doctype", () => refuse("the XML has a DOCTYPE, which can expand without limit and is not read."));
  parser.on("text", (piece) => (text += piece));
  parser.on("cdata", (piece) => (text += piece));
  parser.on("opentag", ({ name, attributes }) => {
    if (++depth > MAX_DEPTH) refuse(`the XML is nested deeper than the limit of ${MAX_DEPTH}.`);
    text = "";
    visitor.open?.(localName(name), attributes);
  });
  parser.on("closetag", ({ name }) => {
    depth--;
    visitor.close?.(localName(name), text, parser.line);
  });
  parser.write(xml.trimStart()).close();
}
