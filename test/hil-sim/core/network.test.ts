import { once } from "node:events";
import { createServer } from "node:net";
import { Aedes } from "aedes";
import { expect, onTestFinished, test, vi } from "vitest";
import { Network } from "../../../hil-sim/core/network.js";
import { amountsOf, clearBills, finish, smallMarket, startMarket } from "../../support/markets.js";

const LOGIN = { username: "sim", password: "correct horse" };

/** A broker on loopback that wants the login, and silently drops the messages that `drops` picks. */
async function outsideBroker(drops = (_topic) => false) {
  const aedes = await Aedes.createBroker({
    authenticate: (_, username, password, done) =>
      done(null, username === LOGIN.username && `${password}` === LOGIN.password),
    authorizeForward: (_, packet) => (drops(packet.topic) ? null : packet),
  });
  const server = createServer({ noDelay: true }, aedes.handle).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => aedes.close(() => server.close()));
  return `mqtt://127.0.0.1:${server.address().port}`;
}

/** The network takes frames as lost after so many polls, each of which still gives the broker a turn. */
function pollSooner() {
  const every = setInterval;
  const spy = vi.spyOn(globalThis, "setInterval").mockImplementation((poll, ms) => every(poll, ms / 20));
  onTestFinished(() => spy.mockRestore());
}

test("a broker that drops a home's shares again and again makes nobody absent, even with no time to spare", async () => {
  let toDrop = 0;
  const url = await outsideBroker((topic) => /server-\d\/home-1$/.test(topic) && toDrop-- > 0);
  const data = smallMarket(2, 4);
  const deadlines = { sharesSeconds: 1 };
  const simulation = await startMarket(data, { deadlines }, { transport: { url, ...LOGIN } });
  toDrop = 7;
  pollSooner();
  const [result] = await finish(simulation);
  expect(simulation.network.lostFrames).toBeGreaterThanOrEqual(7);
  expect(result.settlement.absences).toBe(0);
  expect(amountsOf(result)).toEqual(clearBills(data).amounts);
});

test("a wrong login is refused with the broker's reason, and without the password", async () => {
  const url = await outsideBroker();
  const started = startMarket(smallMarket(2, 4), {}, { transport: { url: url.replace("//", "//sim:wrong@") } });
  await expect(started).rejects.toThrow(`Cannot use the broker ${url} (Connection refused: Not authorized)`);
});

/** A network over a broker whose queue for its one recipient holds `capacity` frames. */
function queueOf(capacity) {
  const queue = [];
  const received = [];
  let recipient;
  const link = {
    listen: (listener) => (recipient = listener),
    send: (_, frame) => queue.length < capacity && queue.push(setImmediate(() => recipient.frame(frame, queue.pop()))),
  };
  const network = new Network({ lossy: true, link: () => link });
  const own = network.link("market");
  const send = () => own.send("market", new Uint8Array(1));
  own.listen({ frame: (frame) => received.push(frame), connected: send });
  return { network, send, received };
}

test("a burst of 5,000 frames does not overflow a queue of 1,000", async () => {
  const { network, send, received } = queueOf(1000);
  for (let i = 0; i < 5000; i++) send();
  await network.quiet(() => false);
  expect([received.length, network.lostFrames]).toEqual([5000, 0]);
});

test("a broker that passes nothing ends the run with a message, not a hang", async () => {
  const { network, send } = queueOf(0);
  pollSooner();
  send();
  await expect(network.quiet(() => false)).rejects.toThrow(/keeps dropping frames/);
});
