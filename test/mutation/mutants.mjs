// Finds the small changes that a source file's tests should notice.
import { parseSync } from "@swc/wasm";

const OPERATORS = { "<": "<=", "<=": "<", ">": ">=", ">=": ">", "&&": "||", "||": "&&" };
const CONSTANT_SOURCES = new Map([
  ["secureRandom", "((length) => new Uint8Array(length).fill(1))"],
  ["randomPad", "(() => 1n)"],
]);
const LENIENT_PREDICATES = new Map([
  ["filter", "() => true"],
  ["every", "() => true"],
  ["some", "() => false"],
]);

/** Each mutant has its `kind`, its `line`, the text `before` and `after`, and where in `source` that text `start`s. */
export function mutantsOf(source) {
  // Spans count UTF-8 bytes, on from the last parse. The semicolon shows where this one began.
  const program = parse(`;${source}`);
  const bytes = Buffer.from(source);
  const indexOf = (position) => bytes.subarray(0, position - program.span.start - 1).toString().length;
  const textOf = ({ start, end }) => source.slice(indexOf(start), indexOf(end));
  const mutants = [];
  const add = (kind, span, after) => {
    const [start, before] = [indexOf(span.start), textOf(span)];
    mutants.push({ kind, line: source.slice(0, start).split("\n").length, start, before, after });
  };

  const visit = (node) => {
    if (node === null || typeof node !== "object" || node.type === "ImportDeclaration") return;
    if (node.type === "IfStatement" || node.type === "ConditionalExpression") add("condition", node.test.span, "false");
    if (node.type === "ThrowStatement") add("throw", node.span, ";");
    if (node.type === "ExpressionStatement" && node.expression.callee?.type !== "Super")
      add("statement", node.span, ";");
    if (node.type === "Identifier" && CONSTANT_SOURCES.has(node.value))
      add("randomness", node.span, CONSTANT_SOURCES.get(node.value));
    if (node.type === "CallExpression" && node.arguments.length > 0) {
      const method = node.callee.property?.value;
      const first = node.arguments[0].expression.span;
      if (LENIENT_PREDICATES.has(method)) add("predicate", first, LENIENT_PREDICATES.get(method));
      if (["add", "subtract"].includes(method) && node.arguments.length === 2)
        add("term", node.span, `(${textOf(first)})`);
    }
    if (node.type === "BinaryExpression" && node.operator in OPERATORS) {
      const [left, right] = [node.left, node.right].map(({ span }) => textOf(span));
      // Bracketed, so that && for || regroups nothing around it.
      const isLogic = ["&&", "||"].includes(node.operator);
      const changed = `${left} ${OPERATORS[node.operator]} ${right}`;
      add(
        isLogic ? "logic" : "boundary",
        node.span,
        isLogic ? `((${left}) ${OPERATORS[node.operator]} (${right}))` : changed,
      );
    }
    Object.values(node).forEach(visit);
  };
  visit(program);
  return mutants.filter((mutant) => parses(applyMutant(source, mutant)));
}

export function applyMutant(source, { start, before, after }) {
  return source.slice(0, start) + after + source.slice(start + before.length);
}

/** The source with all of `mutants` in it, each behind a switch that `setup.ts` throws by its `id`. */
export function withSwitches(source, mutants) {
  const pending = mutants.toSorted((a, b) => a.start - b.start || b.before.length - a.before.length);
  const rewrite = (from, to) => {
    let text = "";
    while (pending[0]?.start < to) {
      const { id, kind, start, before, after } = pending.shift();
      text += source.slice(from, start);
      from = start + before.length;
      const original = rewrite(start, from);
      if (after === ";") text += `{ if (!isMutant(${id})) ${original} }`;
      // Only a test in which the condition holds can notice that it is false.
      else if (kind === "condition") text += `((${original}) && !isMutant(${id}))`;
      else text += `(isMutant(${id}) ? (${after}) : (${original}))`;
    }
    return text + source.slice(from, to);
  };
  return rewrite(0, source.length);
}

const parse = (source) => parseSync(source, { syntax: "typescript", target: "es2022" });

/** A mutant that does not parse would count as killed, whatever the tests. */
function parses(source) {
  try {
    parse(source);
    return true;
  } catch {
    return false;
  }
}
