import { expect, test } from "vitest";
import { diceFor } from "../../../hil-sim/faults/dice.js";
import { flashFiles } from "../../../hil-sim/faults/flash.js";
import { NoisyLine } from "../../../hil-sim/faults/serial-line.js";
import { PowerCut } from "../../../hil-sim/core/household.js";
import { MemoryFiles } from "../../../hil-sim/core/storage.js";

test.each([0, 0.3, 0.85])("a write torn at %f stays on the flash, and the old state is what is read", (fraction) => {
  const cells = new MemoryFiles();
  const tears = [undefined, { fraction, happened() {} }];
  const files = flashFiles(cells, () => tears.shift());
  files.write("meter", new Uint8Array(40).fill(1));
  expect(() => files.write("meter", new Uint8Array(40).fill(2))).toThrow(PowerCut);
  expect(cells.contents.size).toBe(2);
  expect([...flashFiles(cells, () => undefined).read("meter")]).toEqual(Array(40).fill(1));
});

test("a noisy line loses the frames that it hits, and alters none", () => {
  const line = new NoisyLine();
  const frame = Uint8Array.from({ length: 166 }, (_, index) => index % 50);
  const received = Array.from({ length: 500 }, (_, index) => line.carry(frame, diceFor(index))).flat();
  expect(received.length).toBeLessThan(10);
  line.carry(frame);
  expect([...received, ...line.carry(frame)]).toEqual(Array(received.length + 1).fill(frame));
});
