import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { isBuiltin } from "node:module";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { build } from "esbuild";
import { afterAll, beforeAll, expect, test } from "vitest";
import { DEVICE_DEPENDENCIES, stageDevicePackage } from "../../../device/cli/device-package.js";

const folder = mkdtempSync(join(tmpdir(), "hushmeter-device-"));
const manifestIn = (root) => JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
const node = (...args) =>
  spawnSync(process.execPath, args, { cwd: folder, encoding: "utf8", env: { ...process.env, NODE_PATH: "" } });

beforeAll(() => {
  stageDevicePackage(folder);
  for (const name of Object.keys(manifestIn(folder).dependencies)) {
    const link = join(folder, "node_modules", name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(resolve("node_modules", name), link);
  }
});
afterAll(() => rmSync(folder, { recursive: true }));

test("has exactly the packages that `meter` and `home` can import", async () => {
  const otherCommands = {
    name: "other-commands",
    setup: (bundler) =>
      bundler.onResolve({ filter: /^\./ }, ({ kind, importer }) =>
        kind === "dynamic-import" && /dist\/(gateway|hil-sim|device\/firmware)\//.test(importer)
          ? { external: true }
          : undefined,
      ),
  };
  const options = { bundle: true, write: false, metafile: true, packages: "external", platform: "node", format: "esm" };
  const { metafile } = await build({ ...options, entryPoints: ["dist/cli.js"], plugins: [otherCommands] });
  const imported = Object.values(metafile.inputs)
    .flatMap(({ imports }) => imports)
    .filter(({ external, path }) => external && !isBuiltin(path) && !path.startsWith("."))
    .map(({ path }) => /^(@[^/]+\/)?[^/]+/.exec(path)[0]);
  // The home serves uplot's files without importing them.
  expect([...new Set(imported), "uplot"].sort()).toEqual(DEVICE_DEPENDENCIES);
});

test("pins them as the whole package does, and runs no script of its own", () => {
  const { dependencies, scripts, optionalDependencies } = manifestIn(folder);
  expect(Object.keys(dependencies)).toEqual(DEVICE_DEPENDENCIES);
  expect(manifestIn(".").dependencies).toMatchObject(dependencies);
  expect([scripts, optionalDependencies]).toEqual([undefined, undefined]);
});

test.each([["meter", "run"], ["home"]])("loads %s as far as reading its bundle", (...command) => {
  const port = command[0] === "meter" ? ["--port", "absent-port"] : [];
  const { status, stderr } = node("dist/cli.js", ...command, ...port, "--bundle", "absent.json", "--state", "state");
  expect([status, stderr]).toEqual([2, expect.stringContaining("absent.json")]);
});

test("has the files of the home's page", () => {
  const script = `const { commonAssets, folderRoutes } = await import("./dist/shared/web/routes.js");
    console.log(Object.keys({ ...commonAssets(), ...folderRoutes("device/home/agent/assets") }).join())`;
  const routes = node("--input-type=module", "-e", script).stdout.trim().split(",");
  expect(routes).toEqual(expect.arrayContaining(["/", "/assets/uplot.js"]));
});

test("names the remedy for any other command", () => {
  const { status, stderr } = node("dist/cli.js", "sim");
  expect([status, stderr]).toEqual([2, expect.stringMatching(/only the commands meter and home\. For sim, install/)]);
});
