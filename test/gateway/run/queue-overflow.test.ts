import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, vi } from "vitest";
import { MqttConnection } from "../../../shared/links/mqtt.js";
import { amountsOf, clearBills, finish, smallMarket, startMarket } from "../../support/markets.js";
import { testWith } from "../../support/programs.js";
import { freePort, mosquitto } from "../../support/services.js";
import { scratchFolder } from "../../shared/node/scratch.js";
import { until } from "../../support/until.js";

testWith(["mosquitto"], "bills are exact though a stock Mosquitto's queue overflows and drops readings", async () => {
  const [port, config] = [await freePort(), join(scratchFolder(), "mosquitto.conf")];
  writeFileSync(config, `listener ${port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n`);
  const broker = await mosquitto(config).start();
  const links = vi.spyOn(MqttConnection.prototype, "link");
  onTestFinished(() => links.mockRestore());
  const data = smallMarket(2);
  const simulation = await startMarket(data, {}, { transport: { url: `mqtt://127.0.0.1:${port}` } });
  const clientOf = (address) => links.mock.contexts[links.mock.calls.findIndex(([to]) => to === address)].client;

  // A supplier stalls while other traffic fills its socket, and then its 1,000 places at the broker.
  const [supplier, other] = [clientOf("supplier-1"), clientOf("grid")];
  await supplier.subscribeAsync("burst");
  supplier.stream.pause();
  while (!broker.log.includes("messages are being dropped"))
    await other.publishAsync("burst", Buffer.alloc(8192), { qos: 1 });
  const finished = finish(simulation);
  await until(() => expect(simulation.network.lostFrames).toBeGreaterThan(0));
  supplier.stream.resume();

  const [result] = await finished;
  expect(amountsOf(result)).toEqual(clearBills(data).amounts);
  expect(result.bills.every(({ accepted, verified }) => accepted && verified)).toBe(true);
});
