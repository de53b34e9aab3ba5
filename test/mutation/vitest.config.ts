// Runs one trial of `npm run mutate`. The mutant is swapped in as the module loads, so the checkout never changes.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { defineConfig } from "vitest/config";
import { BaseSequencer } from "vitest/node";
import base from "../../vitest.config.js";

const { tests, file, code, loadedNote } = JSON.parse(readFileSync(process.env.MUTATION_TRIAL, "utf8"));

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
      load(id) {
        if (id !== file) return null;
        writeFileSync(loadedNote, "");
        return code;
      },
    },
  ],
  test: { ...base.test, include: tests, bail: 1, maxWorkers: 1, cache: false, sequence: { sequencer: InGivenOrder } },
});
