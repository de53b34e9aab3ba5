import { fstatSync } from "node:fs";
import { expect, onTestFinished, test, vi } from "vitest";
import { Log } from "../../../device/runtime/log.js";

test("lines have a time, unless they go to the journal itself", () => {
  const written = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  onTestFinished(() => void (vi.restoreAllMocks(), vi.unstubAllEnvs()));
  const { dev, ino } = fstatSync(2, { bigint: true });
  for (const stream of [`${dev}:${ino}`, `${dev}:${ino + 1n}`]) {
    vi.stubEnv("JOURNAL_STREAM", stream);
    new Log().about("unit 2").info("open");
  }
  expect(written.mock.calls.flat()).toEqual(["unit 2: open\n", expect.stringMatching(/^20\S+Z unit 2: open\n$/)]);
});
