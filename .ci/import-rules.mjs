// A linter plugin that holds the direction of imports between folders, type imports and `import()` included.
import { dirname, join, relative } from "node:path";

const ROOT = join(import.meta.dirname, "..");

/** The folders of each folder, lowest first. One may import only from earlier rows, so two in a row stay apart. */
const LAYERS = {
  ".": ["shared", "device gateway", "hil-sim"],
  shared: ["util", "encoding", "crypto", "node portable", "market web", "billing sharing links", "frames tables"],
  device: ["readers runtime", "meter home", "node espruino", "firmware", "cli"],
  gateway: ["runtime bridge", "roles", "broker", "config", "control monitoring", "enrol invoices run", "cli"],
  "gateway/roles": ["authority market grid server supplier"],
  "hil-sim": ["core", "input cheats", "faults", "runs", "rig report", "scenarios bench estimate", "cli"],
};

/** Why one file may not import another, or undefined. Both paths count from the project's root. */
export function objection(importer, imported) {
  const [from, to] = [importer.split("/"), imported.split("/")];
  if (importer === "cli.ts" && to[0] !== "shared" && !imported.endsWith("/cli/commands.js"))
    return "Load a command on demand, through its folder's cli/commands.ts.";
  const depth = from.findIndex((name, index) => name !== to[index]);
  const parent = from.slice(0, depth).join("/") || ".";
  const layers = LAYERS[parent];
  // A file that lies beside the folders may join them.
  if (!layers || depth === from.length - 1) return undefined;
  const [own, other] = [from, to].map((path) => layers.findIndex((row) => row.split(" ").includes(path[depth])));
  if (own < 0) return `Give ${from[depth]} its place among the layers of ${parent}, in .ci/import-rules.mjs.`;
  if (other >= 0 && other < own) return undefined;
  return `${join(parent, from[depth])} may not import ${join(parent, to[depth])}; see .ci/import-rules.mjs.`;
}

const layers = {
  create(context) {
    const check = ({ source }) => {
      if (typeof source?.value !== "string" || !source.value.startsWith(".")) return;
      const fromRoot = (path) => relative(ROOT, path).replaceAll("\\", "/");
      const message = objection(fromRoot(context.filename), fromRoot(join(dirname(context.filename), source.value)));
      if (message) context.report({ node: source, message });
    };
    const nodes = [
      "ImportDeclaration",
      "ImportExpression",
      "ExportNamedDeclaration",
      "ExportAllDeclaration",
      "TSImportType",
    ];
    return Object.fromEntries(nodes.map((node) => [node, check]));
  },
};

export default { meta: { name: "folders" }, rules: { layers } };
