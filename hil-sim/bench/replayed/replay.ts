// The households' end of a gateway row, in a process of its own: it sends saved frames over MQTT, and takes what comes.
import { setImmediate as nextTurn } from "node:timers/promises";
import { homeAddress, meterAddress } from "../../../shared/market/address.js";
import { hasBids } from "../../../shared/market/settings.js";
import { openTransport } from "../../core/transports.js";
import { load } from "../files.js";
import { Traffic, type Founded } from "./gateway.js";
import type { Sent } from "./stand-in.js";
import { householdsUpTo } from "../workload.js";

export interface Replayed {
  /** Without receipts. */
  frames: number;
  traffic: Map<string, number>;
}

const [folder, url, households, ...phases] = process.argv.slice(2) as [string, string, string];
process.on("disconnect", () => process.exit());
const saved = new Map(phases.map((phase) => [phase as string, load<Sent[]>(folder, phase)]));
const { market } = load<{ founded: Founded }>(folder, "market").founded;
const devices = hasBids(market.settings) ? [meterAddress, homeAddress] : [meterAddress];
const transport = await openTransport(market.id, { url });
for (const household of householdsUpTo(Number(households))) {
  for (const device of devices) transport.link(device(household)).listen({ frame() {}, connected() {} });
}
await transport.ready();

process.on("message", async (phase: string) => {
  const frames = saved.get(phase)!;
  const traffic = new Traffic();
  for (const [index, { from, to, bytes }] of frames.entries()) {
    transport.link(from).send(to, bytes);
    traffic.add(from, to, bytes.length);
    // Lets what is written so far leave.
    if (index % 1000 === 999) await nextTurn();
  }
  process.send!({ frames: frames.filter(({ isReceipt }) => !isReceipt).length, traffic } satisfies Replayed);
});
process.send!("ready");
