import { closeSync, constants, openSync, writeSync } from "node:fs";
import { expect, onTestFinished } from "vitest";
import { openPort } from "../../../../shared/links/serial/open-port.js";
import { testWith } from "../../../support/programs.js";
import { until } from "../../../support/until.js";
import { cable } from "./socat.js";

testWith(["socat"], "a port still receives while its own writes are stuck", async () => {
  const line = cable();
  await line.plug();
  const deafEnd = openSync(line.b, constants.O_WRONLY | constants.O_NOCTTY);
  onTestFinished(() => closeSync(deafEnd));
  const received = [];
  const port = await openPort({ path: line.a, baudRate: 115200 }, (bytes) => received.push(...bytes));
  onTestFinished(port.close);
  await until(() => expect(port.write(new Uint8Array(16384))).toBe(false));
  writeSync(deafEnd, Uint8Array.of(7));
  await until(() => expect(received).toEqual([7]));
});
