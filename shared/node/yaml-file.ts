import { isMap, isNode, isPair, isScalar, isSeq, LineCounter, parseDocument, visit, type Document } from "yaml";
import type { z } from "zod";
import { InputError } from "../util/errors.js";
import { suggestion } from "../util/nearest.js";
import { refuseNewer } from "./versions.js";

const MAX_LENGTH = 2 ** 20;
const MAX_PROBLEMS = 50;

const SYNTAX_ADVICE: Record<string, string> = {
  MULTIPLE_DOCS: "a second document begins; keep one",
  DUPLICATE_KEY: "this key is given twice; keep one",
  TAB_AS_INDENT: "a tab indents this line; use spaces",
};

export interface YamlFormat<Schema extends z.ZodType> {
  schema: Schema;
  /** The newest `version` that this release reads. */
  version: number;
  /** Keys whose values, or whose lists' items, are names: 007 or true stays that text. */
  nameKeys?: string[];
}

/** Reports every problem at once, each with its line and path. Get `text` with `readText`. */
export function parseYaml<Schema extends z.ZodType>(
  file: string,
  text: string,
  format: YamlFormat<Schema>,
): z.output<Schema> {
  if (text.length > MAX_LENGTH) throw new InputError(`${file} is larger than the limit of 1 MiB.`);
  const lines = new LineCounter();
  const document = parseDocument(text, { lineCounter: lines, prettyErrors: false, stringKeys: true, merge: true });
  const place = (offset?: number): string => (offset === undefined ? "" : `line ${lines.linePos(offset).line}: `);
  const refuse = (problems: string[]): InputError =>
    new InputError([`${file} needs mending:`, ...[...new Set(problems)].slice(0, MAX_PROBLEMS)].join("\n  "));

  const lookalike = /^ *[\u00a0\u200b]|:\u00a0|(?:: |- |\[|, )[“”‘’]/mu.exec(text.replace(/#.*/g, blank));
  if (lookalike) throw refuse([`${place(lookalike.index)}a curly quote or special space; type a plain one`]);
  // Only the first: those after it mostly follow from it.
  const [slip] = document.errors;
  if (slip) throw refuse([place(slip.pos[0]) + (SYNTAX_ADVICE[slip.code] ?? slip.message)]);
  if (!isMap(document.contents)) throw refuse(["it holds no lines of the form `key: value`"]);
  refuseNewer(file, document.get("version"), format.version);

  const result = format.schema.safeParse(valuesOf(file, document, format.nameKeys ?? []), { error: explain });
  if (result.success) return result.data;
  const problems = result.error.issues.flatMap((issue) => {
    if (issue.code === "invalid_key") return [{ path: issue.path, message: issue.issues[0]!.message }];
    if (issue.code !== "unrecognized_keys") return [issue];
    const known = issue.message.split(" ");
    return issue.keys.map((key) => ({ path: [...issue.path, key], message: `unknown key. ${suggestion(key, known)}` }));
  });
  throw refuse(problems.map(({ path, message }) => `${place(offsetOf(document, path))}${path.join(".")}: ${message}`));
}

const blank = (text: string): string => " ".repeat(text.length);

function valuesOf(file: string, document: Document, nameKeys: string[]): object {
  visit(document, {
    Scalar(place, node, ancestors) {
      const pair = ancestors.at(typeof place === "number" ? -2 : -1);
      const isName = place !== "key" && isPair(pair) && nameKeys.includes(String(pair.key));
      if (isName && node.source) node.value = node.source;
    },
  });
  try {
    // A section whose lines are all commented out reads as null.
    return Object.fromEntries(Object.entries(document.toJS() as object).filter(([, value]) => value !== null));
  } catch (error) {
    throw new InputError(`${file}: ${(error as Error).message}. Write the values out in place of aliases.`);
  }
}

/** For unknown keys, the message carries the known ones, which only this hook is shown. */
const explain: z.core.$ZodErrorMap = (issue) => {
  if (issue.code === "unrecognized_keys") return Object.keys((issue.inst as z.ZodObject).shape).join(" ");
  if (issue.input === undefined) return "missing";
  if (issue.code === "invalid_value") {
    const isQuoted = issue.values.some((value) => String(value) === issue.input);
    return isQuoted ? `expected ${issue.input} without quotes` : `expected one of ${issue.values.join(", ")}`;
  }
  if (issue.code === "invalid_union") {
    const ways = issue.errors.map((issues) => issues[0]!.message.replace(/^expected (one of )?/, ""));
    return ways.length > 0 ? `expected ${[...new Set(ways)].join(", or ")}` : undefined;
  }
  if (issue.code !== "invalid_type") return undefined;
  const wanted: Record<string, string> = {
    int: "a whole number",
    number: "a number without quotes or a unit",
    boolean: "true or false",
    object: "keys with values, indented below it",
    record: "keys with values, indented below it",
    array: "a list",
    string: "text",
  };
  return `expected ${wanted[issue.expected] ?? issue.expected}`;
};

/** Of the value at `path`, or else of the nearest section that would hold it. */
function offsetOf(document: Document, path: PropertyKey[]): number | undefined {
  for (let depth = path.length; depth > 0; depth--) {
    const parent = depth === 1 ? document.contents : document.getIn(path.slice(0, depth - 1), true);
    const last = path[depth - 1];
    const node = isMap(parent)
      ? parent.items.find(({ key }) => isScalar(key) && key.value === last)?.key
      : isSeq(parent) && parent.items[last as number];
    if (isNode(node)) return node.range?.[0];
  }
  return undefined;
}
