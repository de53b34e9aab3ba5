import { createServer } from "node:net";
import { expect, onTestFinished, test, vi } from "vitest";
import { askForMeter } from "../../../../device/cli/ask.js";
import { createModeCPoller } from "../../../../device/node/sources/mode-c.js";
import { openPort } from "../../../../shared/links/serial/open-port.js";
import { cable } from "../../../shared/links/serial/socat.js";
import { testWith } from "../../../support/programs.js";
import { writeReadout } from "../../../support/telegrams.js";
import { until } from "../../../support/until.js";
import { bytesOf, chunked, textOf } from "../../readers/feed.js";
import { never, open, recorder, serve } from "./helpers.js";

const NAME = bytesOf("/ABC5METER\r\n");
const READOUT = writeReadout({ importWh: 12, exportWh: 34 });

/** A meter behind a head that echoes. It sends each readout once the rate has been raised. */
async function poll(...readouts) {
  const [listener, line] = [recorder(), []];
  const hear = (bytes) => chunked(bytes, [1, 7]).forEach(poller.push);
  const port = {
    write(bytes) {
      line.push(textOf(bytes));
      hear(Buffer.concat([bytes, ...(bytes[0] === 6 ? [] : [NAME])]));
    },
    setBaudRate: vi.fn(async (rate) => line.push(rate) && rate > 300 && hear(Buffer.from([0xff, ...readouts.shift()]))),
  };
  const poller = createModeCPoller(
    port,
    { baudRate: 300, keepBaud: false, standardOffsetMinutes: 60, timeoutMs: 30 },
    listener,
  );
  while (readouts.length > 0) await poller.poll(never());
  return { line, seen: listener.seen };
}

test("it asks at 300 baud, and raises the rate after its acknowledgement", async () => {
  expect(await poll(READOUT)).toEqual({ line: [300, "/?!\r\n", "\x06050\r\n", 9600], seen: [[12, 34]] });
});

test("a missing, cut-off, unchecked or changed readout costs one poll", async () => {
  const unchecked = READOUT.with(-2, 0x20);
  const { seen } = await poll([], READOUT.subarray(0, 50), unchecked, READOUT.with(20, 0x31), READOUT);
  expect(seen).toEqual([
    expect.stringContaining("no readout"),
    expect.stringContaining("broke off"),
    "missing-checksum",
    "bad-checksum",
    [12, 34],
  ]);
}, 60_000);

function meter(send, heard = { text: "" }) {
  return (bytes) => {
    heard.text += textOf(bytes);
    if (heard.text.endsWith("/?!\r\n")) send(NAME);
    else if (heard.text.endsWith("0\r\n")) send(READOUT);
  };
}

test("behind a network head, the rate stays", async () => {
  const asked = { text: "" };
  const head = createServer((socket) =>
    socket.on(
      "data",
      meter((bytes) => socket.write(bytes), asked),
    ),
  );
  const heard = await open({ port: `tcp://${await serve(head)}`, protocol: "iec" });
  await until(() => expect(heard.seen[0]).toEqual([12, 34]));
  expect(asked.text).toContain("/?!\r\n\x06000\r\n");
});

testWith(
  ["socat"],
  "`meter ports --ask` finds it on a serial port",
  async () => {
    const line = cable();
    await line.plug();
    // As a meter does, it leaves time to change the rate.
    const far = await openPort(
      { path: line.b, baudRate: 300 },
      meter((bytes) => setTimeout(() => far.write(bytes), 600)),
    );
    onTestFinished(far.close);
    expect(await askForMeter({ path: line.a }, {})).toEqual({
      protocol: "iec",
      baudRate: 300,
      format: "7E1",
      encrypted: false,
    });
  },
  60_000,
);
