// Runs one trial of `npm run mutate`. The mutants are swapped in as a module loads, so the checkout never changes.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { defineConfig } from "vitest/config";
import { BaseSequencer } from "vitest/node";
import base from "../../vitest.config.js";

const { tests, code } = JSON.parse(readFileSync(process.env.MUTATION_TRIAL, "utf8"));

class InGivenOrder extends BaseSequencer {
  async sort(files) {
    const place = ({ moduleId }) => tests.findIndex((test) => moduleId.endsWith(test));
    return files.toSorted((a, b) => place(a) - place(b));
  }
}

export default defineConfig({
  root: join(import.meta.dirname, "../.."),
  plugins: [
    {
      name: "mutant",
      enforce: "pre",
      load: (id) => code[id],
    },
  ],
  test: {
    ...base.test,
    setupFiles: [...base.test.setupFiles, "test/mutation/setup.ts"],
    hookTimeout: 0,
    // Mutants cause them.
    dangerouslyIgnoreUnhandledErrors: true,
    projects: undefined,
    include: tests,
    bail: 1,
    maxWorkers: 1,
    cache: false,
    sequence: { sequencer: InGivenOrder },
  },
});
