// Runs before each file of tests. The quick ones share their process and its modules.
import { readFileSync } from "node:fs";
import fc from "fast-check";
import { afterAll, expect, vi } from "vitest";

fc.configureGlobal({ seed: Number(process.env.SEED ?? 2404) });

// A mock reaches only the modules that load after it, and would stay in them.
const mocksModules = readFileSync(expect.getState().testPath, "utf8").includes("vi.mock(");
if (mocksModules) vi.resetModules();

afterAll(() => {
  if (mocksModules) vi.resetModules();
  vi.useRealTimers().unstubAllEnvs().unstubAllGlobals();
  process.exitCode = undefined;
});
