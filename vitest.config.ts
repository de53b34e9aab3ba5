import { existsSync, statfsSync } from "node:fs";
import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

/** Real processes, serial lines and browsers, and whole markets under faults and cheats. */
const SYSTEM_TESTS = [
  "test/device/{espruino,home/agent}/**/*.test.ts",
  "test/formats/**/*.test.ts",
  "test/gateway/run/**/*.test.ts",
  "test/gateway/{monitoring/alarms,roles/market/auctions,runtime/restores}.test.ts",
  "test/hil-sim/{bench,cheats,faults,rig,scenarios}/**/*.test.ts",
  "test/privacy/**/*.test.ts",
];

/** Stores sync every commit, which costs nothing in memory. A container's /dev/shm is often too small. */
function scratchInMemory(): Record<string, string> {
  if (!existsSync("/dev/shm")) return {};
  const { bavail, bsize } = statfsSync("/dev/shm");
  return bavail * bsize > 2 ** 30 ? { TMPDIR: "/dev/shm" } : {};
}

// The projects do not extend the root, whose maxWorkers would then overrule --maxWorkers.
const common = { setupFiles: ["test/support/setup.ts"], testTimeout: 120_000, hookTimeout: 60_000 };

export default defineConfig({
  test: {
    ...common,
    projects: [
      {
        test: {
          ...common,
          name: "quick",
          include: ["test/**/*.test.ts"],
          exclude: SYSTEM_TESTS,
          // A worker goes from file to file with its modules loaded and warm; test/support/setup.ts tidies up between.
          isolate: false,
          env: scratchInMemory(),
        },
      },
      { test: { ...common, name: "system", include: SYSTEM_TESTS } },
    ],
    // vitest's default leaves one core idle, which is half of a small machine.
    maxWorkers: availableParallelism(),
  },
});
