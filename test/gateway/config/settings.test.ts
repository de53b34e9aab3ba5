import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parseSettings } from "../../../gateway/config/settings-file.js";
import { settingsText } from "../../../gateway/config/settings-template.js";
import { settingsSchema } from "../../../gateway/config/settings.js";
import { marketSettingsSchema } from "../../../shared/market/settings.js";
import { packageFile } from "../../../shared/util/package-file.js";

const LEAST = "version: 1\nsuppliers: [a]\nzones: { z: {} }\n";
const parse = (text) => parseSettings("s.yaml", text);

test("the template has the defaults, and each of its commented examples is valid", () => {
  const text = settingsText({});
  expect(parse(text).market).toEqual(marketSettingsSchema.parse({}));
  const opened = text
    .replace(/^( *)# (?=(start|listen|\w+File|reloadCommand|serialPorts):|  - )/gm, "$1")
    .replace("mqtt://", "mqtts://");
  expect(parse(opened)).toMatchObject({ broker: { listen: { port: 8883 } }, serialPorts: [{ meter: "meter-1" }] });
  for (const source of ["csv", "feed"])
    expect(parse(text.replace("  fixed:", "  # fixed:").replace(`# ${source}:`, `${source}:`)).prices).toHaveProperty(
      source,
    );
});

test("names stay text, and prices exact", () => {
  const names = ["007", "true", "a: b # c", 'say "x"', "1e3"];
  expect(parse(settingsText({ supplier: names, zone: names })).suppliers).toEqual(names);
  const settings = parse(
    "version: 1\nsuppliers: [007, 1.50, null]\nzones:\n  01:\n  2.0: { importFee: 0.000001 }\nbroker:\n",
  );
  expect(settings.suppliers).toEqual(["007", "1.50", "null"]);
  expect([...settings.zones]).toEqual([
    ["01", { importFee: 0n, exportFee: 0n }],
    ["2.0", { importFee: 1n, exportFee: 0n }],
  ]);
});

test("every problem is reported at once, by line and path", () => {
  const text = `${LEAST}market:
  slot_minutes: 30
  compare: mcp
  period: monthly
  deadlines: { shareSeconds: 1, restartSeconds: 2 min }
prices:
  fixed: { trading: "0,2", retail: 0.1234567 }
colour: red
`;
  const problems = [
    'line 5: market.slot_minutes: unknown key. Did you mean "slotMinutes"?',
    "line 6: market.compare: expected one of open, mpc, fhipe",
    "line 7: market.period: expected month, or a number",
    'line 8: market.deadlines.shareSeconds: unknown key. Did you mean "sharesSeconds"?',
    "line 8: market.deadlines.restartSeconds: expected a number",
    "line 10: prices.fixed.trading: expected a price",
    "line 10: prices.fixed.feedIn: missing",
    "line 10: prices.fixed.retail: expected a price",
    'line 11: colour: unknown key. Choose from "version"',
  ];
  for (const problem of problems) expect(() => parse(text)).toThrow(problem);
});

test.each([
  ["", "holds no lines"],
  [LEAST.replace("1", "2"), "has version 2"],
  [`${LEAST}zones: {}`, "line 4: this key is given twice"],
  [`${LEAST}market:\n\tpads: random`, "line 5: a tab"],
  [LEAST.replace("[a]", "[“a”]"), "line 2: a curly quote"],
  [LEAST.replace("[a]", "[a, ' a']"), "listed twice"],
  [LEAST.replace("{ z: {} }", "[z]"), "not a list"],
  [`${LEAST}market: { slotMinutes: "30" }`, "expected 30 without quotes"],
  [`${LEAST}prices: {}`, "exactly one of"],
  [`${LEAST}broker: { url: "mqtt://me:secret@host" }`, "leave the login out"],
  [`${LEAST}broker: { certFile: c }`, "broker.keyFile: missing"],
  [`${LEAST}fhipe: { workers: true }`, "no shared subscriptions"],
  [`${LEAST}x: &a [1]\ny: *b`, /s\.yaml.*alias/is],
  [LEAST + "#".repeat(2 ** 20), "limit of 1 MiB"],
])("bad settings are refused: %#", (text, problem) => expect(() => parse(text)).toThrow(problem));

test("docs/settings.md has every setting", () => {
  const paths = (schema, path) => {
    const { shape, innerType, element, valueType, in: input, out } = schema._zod.def;
    if (shape) return Object.entries(shape).flatMap(([key, inner]) => paths(inner, [...path, key]));
    const inner = innerType ?? element ?? valueType ?? (input?._zod.def.type === "transform" ? out : input);
    return inner ? paths(inner, path) : [path.join(".")];
  };
  const reference = readFileSync(packageFile("docs/settings.md"), "utf8").replace(/\.NAME|\[\]/g, "");
  const all = paths(settingsSchema, []).filter((path) => !/server-2|changes\.(?!start)/.test(path));
  expect(all).toContain("zones.importFee");
  expect(all.filter((path) => !reference.includes(`\`${path}\``))).toEqual([]);
});
