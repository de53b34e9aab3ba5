import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Log } from "../../../device/runtime/log.js";
import { openDeviceState } from "../../../device/runtime/state.js";
import { scratchFolder } from "../../shared/node/scratch.js";

test("a new bundle replaces the old one's note, but a note of another version is refused and kept", () => {
  const folder = scratchFolder();
  const [bundle, note] = ["meter.json", "meter.json.started"].map((name) => join(folder, name));
  const start = (files) => files.write("meter", Uint8Array.of(1));
  const open = (owner, state) => {
    const device = { name: "meter", owner, file: "meter", remedy: "", start };
    openDeviceState({ bundle, state: join(folder, state) }, device, new Log()).close();
  };
  open("old", "first");
  open("new", "second");
  expect(() => open("new", "third")).toThrow(/has run before, with --state .*second/);

  writeFileSync(note, readFileSync(note, "utf8").replace("note 1:", "note 2:"));
  expect(() => open("new", "third")).toThrow(/meter.json.started is no note of version 1. Upgrade Hushmeter/);
  expect(readFileSync(note, "utf8")).toContain("note 2:");
});
