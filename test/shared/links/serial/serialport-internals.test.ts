import { SerialPort } from "serialport";
import { expect, onTestFinished, vi } from "vitest";
import { pollBothWays } from "../../../../shared/links/serial/serialport-internals.js";
import { testWith } from "../../../support/programs.js";
import { cable } from "./socat.js";

testWith(["socat"], "serialport's poller is still asked for both events when both are awaited", async () => {
  const line = cable();
  await line.plug();
  const port = await SerialPort.binding.open({ path: line.a, baudRate: 115200 });
  onTestFinished(() => port.close());
  const poll = vi.spyOn(port.poller, "poll");
  pollBothWays(port);
  port.poller.once("readable", () => {}).once("writable", () => {});
  expect(poll.mock.calls).toEqual([[0b01], [0b11]]);
});
