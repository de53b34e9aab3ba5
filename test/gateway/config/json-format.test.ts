import { expect, test } from "vitest";
import { z } from "zod";
import { JsonFormat } from "../../../gateway/config/json-format.js";
import { file, refusal } from "../../shared/tables/files.js";

const format = new JsonFormat("keys", z.object({ key: z.string() }), "Copy it again.");

test.each([
  ["\n", /keys.json is empty. Copy it again/],
  ['{\n"key": "hunter2",\n}', /keys.json, line 3: not valid JSON.*comma. Copy it again/],
  ['{"key": hunter2}', /not valid JSON.*without quotes/],
])("%j is refused with its cause, and without its text", (text, cause) => {
  const message = refusal(() => format.read(file(text, "keys.json")));
  expect(message).toMatch(cause);
  expect(message).not.toContain("hunter2");
});
