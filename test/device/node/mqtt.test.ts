import { once } from "node:events";
import { createServer } from "node:tls";
import { Aedes } from "aedes";
import { expect, onTestFinished } from "vitest";
import { writeP1 } from "../../../hil-sim/rig/telegrams/p1.js";
import { frameTopic } from "../../../shared/links/mqtt.js";
import { testWith } from "../../support/programs.js";
import { makeCertificate } from "../../support/services.js";
import { cable } from "../../shared/links/serial/socat.js";
import { until } from "../../support/until.js";
import { CONFIG, Counterparts, FIRST, MARKET, SLOT_MS } from "../meter/rig.js";
import { install, meterEnd, startMeter } from "./process.js";

const LOGIN = { username: "meter-7", password: "correct horse" };

/** A broker on loopback that demands TLS and the login, with the meter's counterparts behind it. */
async function tlsBroker(identity) {
  const aedes = await Aedes.createBroker({
    authenticate: (_, username, password, done) =>
      done(null, username === LOGIN.username && String(password) === LOGIN.password),
  });
  const market = new Counterparts((from, bytes) => {
    aedes.publish({ topic: frameTopic(MARKET, "meter-7", from), payload: Buffer.from(bytes) }, () => {});
  }, Date.now);
  aedes.on("publish", (packet, client) => client && market.take(packet.payload));
  aedes.on("subscribe", () => market.grant(FIRST, FIRST + 48));
  const server = createServer(identity, aedes.handle);
  const sockets = [];
  server.on("connection", (socket) => sockets.push(socket));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address();
  async function down() {
    sockets.splice(0).forEach((socket) => socket.destroy());
    await new Promise((resolve) => server.close(resolve));
  }
  onTestFinished(() => down().then(() => aedes.close()));
  return { url: `mqtts://127.0.0.1:${port}`, market, down, up: () => server.listen(port, "127.0.0.1") };
}

testWith(
  ["socat", "openssl"],
  "readings reach a TLS broker with a login, though it is lost at the start and again later",
  async () => {
    const identity = makeCertificate();
    const broker = await tlsBroker(identity);
    await broker.down();
    const input = cable();
    await input.plug();
    const port = meterEnd(input.b);
    const send = (slot) => port.write(writeP1({ importWh: slot ** 2, exportWh: 0, timeMs: (FIRST + slot) * SLOT_MS }));
    const { flags } = install({ ...CONFIG, broker: { url: broker.url, ...LOGIN, ca: identity.cert } });
    const meter = startMeter([...flags, "--port", input.a, "--time", "telegram"]);
    await Promise.all([meter.says(/ECONNREFUSED.*trying again/), meter.says(": open")]);
    [0, 1, 2].forEach(send);
    await meter.says(": reading");

    broker.up();
    await until(() => expect(broker.market.own.size).toBe(2));
    await broker.down();
    [3, 4].forEach(send);
    await meter.says(/: connected[^]*trying again/);
    broker.up();
    await until(() => expect(broker.market.column("importWh")).toEqual([1, 3, 5, 7]));
    expect(meter.log).not.toContain(LOGIN.password);
    expect(await meter.stop("SIGTERM")).toBe(0);
  },
  90_000,
);

testWith(
  ["openssl"],
  "a wrong password and a broker with another certificate are reported and retried",
  async () => {
    const identity = makeCertificate();
    const { url, market } = await tlsBroker(identity);
    for (const [broker, problem] of [
      [{ url, ...LOGIN, password: "wrong", ca: identity.cert }, /Not authorized; trying again/],
      [{ url, ...LOGIN, ca: makeCertificate().cert }, /certificate.*; trying again/],
    ]) {
      const meter = startMeter([...install({ ...CONFIG, broker }).flags, "--port", "/nonexistent/port"]);
      await meter.says(problem);
      expect(await meter.stop("SIGTERM")).toBe(0);
    }
    expect(market.grants).toEqual([]);
  },
  90_000,
);
