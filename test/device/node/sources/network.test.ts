import { createServer as createHttp } from "node:http";
import { createServer as createHttps } from "node:https";
import { createServer } from "node:net";
import { expect, test } from "vitest";
import { findHomeWizard } from "../../../../device/cli/ask.js";
import { detectMeter } from "../../../../device/cli/detect.js";
import { readHomeWizard } from "../../../../device/readers/homewizard.js";
import { writeDlms } from "../../../../hil-sim/rig/telegrams/dlms.js";
import { writeTic } from "../../../../hil-sim/rig/telegrams/tic.js";
import { CLI, testWith } from "../../../support/programs.js";
import { makeCertificate, startProgram } from "../../../support/services.js";
import { until } from "../../../support/until.js";
import { CONFIG } from "../../meter/rig.js";
import { install } from "../process.js";
import { choose, open, save, serve } from "./helpers.js";

test("a network head that hangs up, or stays connected and silent, is dialled again", async () => {
  let calls = 0;
  const head = createServer((socket) =>
    socket[++calls === 1 ? "end" : "write"](writeTic({ importWh: calls, exportWh: 0 })),
  );
  const heard = await open({ port: `tcp://${await serve(head)}`, silenceSeconds: "1" });
  await until(() => expect(heard.seen.slice(0, 3).map(([wh]) => wh)).toEqual([1, 2, 3]));
  expect(heard.log).toMatch(/hung up[^]*silent for 1 s/);
});

test("`meter ports` listens to a network head", async () => {
  const head = createServer((socket) => socket.write(writeDlms({ importWh: 1, exportWh: 0 })));
  expect(await detectMeter({ path: `tcp://${await serve(head)}` }, 30_000)).toEqual({
    protocol: "dlms",
    encrypted: false,
  });
});

test("telegrams without registers are a sign of life, and are mentioned once", async () => {
  const powerOnly = writeDlms({ importWh: null, exportWh: null });
  const head = createServer((socket) =>
    socket.write(Buffer.concat([powerOnly, powerOnly, writeDlms({ importWh: 1, exportWh: 2 })])),
  );
  const heard = await open({ port: `tcp://${await serve(head)}`, protocol: "dlms" });
  await until(() => expect(heard.seen).toEqual([[1, 2]]));
  expect(heard.log.match(/only hourly/g)).toHaveLength(1);
});

test("`meter run` loads only what its port needs, and gives its lines a time", async () => {
  const head = createServer((socket) => socket.write(writeTic({ importWh: 1, exportWh: 0 })));
  const flags = [
    "--port",
    `tcp://${await serve(head)}`,
    "--protocol",
    "tic",
    "--broker",
    `mqtt://${await serve(createServer())}`,
  ];
  const meter = startProgram(process.execPath, [CLI, "meter", "run", ...install(CONFIG).flags, ...flags], {
    NODE_DEBUG: "esm",
  });
  await meter.says(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ meter port .*: reading$/m);
  expect(meter.log).toContain("readers/tic.js");
  expect(
    meter.log.match(/node_modules\/(serialport|modbus-serial|yaml)\/|readers\/(sml|dlms|p1\.|homewizard)/)?.[0],
  ).toBeUndefined();
}, 120_000);

const V1 = { total_power_import_kwh: 8.009, total_power_import_t1_kwh: 8.009, total_power_export_kwh: 0 };
const V2 = { energy_import_t1_kwh: 1.001, energy_import_t2_kwh: 2.002, energy_export_t1_kwh: 0.5 };

test("a HomeWizard's version 1 is found and read, through refusals, redirects and endless answers", async () => {
  const answers = [
    (response) => response.end(JSON.stringify(V1)),
    (response) => response.writeHead(403).end(),
    (response) => response.writeHead(302, { location: "/elsewhere" }).end(),
    (response) => response.write(" ".repeat(200_000)),
  ];
  const [good] = answers;
  const paths = new Set();
  const device = createHttp((request, response) => (paths.add(request.url), (answers.shift() ?? good)(response)));
  const port = `http://${await serve(device)}`;
  expect(await findHomeWizard(port)).toMatchObject({ protocol: "homewizard" });
  const heard = await open({ port, pollSeconds: "0.1" });
  await until(() => expect(heard.seen[0]).toEqual([8009, 0]));
  expect(heard.log).toMatch(/local API is off[^]*status 302[^]*length limit/);
  expect([...paths]).toEqual(["/api/v1/data"]);
});

testWith(["openssl"], "version 2 gets the token, unless its certificate has another issuer", async () => {
  const identity = makeCertificate();
  const requests = [];
  const device = createHttps(identity, ({ url, headers }, response) => {
    requests.push([url, headers.authorization]);
    response.end(JSON.stringify(V2));
  });
  const flags = { port: `https://${await serve(device)}`, tokenFile: save("\ufeffABC123\r\n") };
  const doubting = await open({ ...flags, caFile: save(makeCertificate().cert) });
  await until(() => expect(doubting.log).toContain("certificate"));
  expect(requests).toEqual([]);
  const heard = await open({ ...flags, caFile: save(identity.cert) });
  await until(() => expect(heard.seen[0]).toEqual([3003, 500]));
  expect(requests[0]).toEqual(["/api/measurement", "Bearer ABC123"]);
});

test("an answer that is cut off, too deep or of another kind is malformed", () => {
  const text = JSON.stringify(V2);
  const cut = Array.from(text, (_, end) => text.slice(0, end));
  const odd = [
    "null",
    "{}",
    "[".repeat(30_000) + "]".repeat(30_000),
    text.replace("0.5", "-1"),
    text.replace("1.001", "null"),
    text.replace("0.5", '"1"'),
  ];
  expect(new Set([...cut, ...odd].map(readHomeWizard))).toEqual(new Set(["malformed"]));
});

// Choosing a source opens nothing.
test.each([
  [{ port: "tcp://127.0.0.1" }, "tcp://HOST:PORT"],
  [{ port: "http://me:secret@127.0.0.1" }, /^A port is (?!.*secret)/],
  [{ port: "http://127.0.0.1", protocol: "p1" }, "--protocol homewizard"],
  [{ port: "http://127.0.0.1", tokenFile: "a" }, "https://HOST"],
  [{ port: "https://127.0.0.1" }, "needs --token-file"],
  [{ port: "a", unit: "2" }, "--unit goes with"],
  [{ port: "a", silenceSeconds: "5" }, "goes with --port tcp"],
  [{ port: "a", protocol: "iec", pollSeconds: "0" }, "from 0.1 to 3600"],
  [{ port: "a", protocol: "modbus", time: "telegram" }, "without a clock"],
  [{ port: "a", protocol: "modbus", unit: "0" }, "from 1 to 247"],
])("the flags %o are refused", async (flags, message) => {
  await expect(choose(flags)).rejects.toThrow(message);
});
