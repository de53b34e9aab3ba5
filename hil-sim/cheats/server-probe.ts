// A server that tests a secret against the others' check, and leaves before they see the check fail.
import type { GatewayRole } from "../../gateway/runtime/role.js";
import { Abort, peersOf, type Channel, type Engine } from "../../gateway/roles/server/engine/engine.js";
import type { RoundChannel } from "../../gateway/roles/server/round-channel.js";
import type { Server } from "../../gateway/roles/server/server.js";
import * as field from "../../shared/crypto/field.js";
import type { JobKind } from "../../shared/frames/messages.js";
import type { MarketSettings } from "../../shared/market/settings.js";
import { SEED_BYTES } from "../../shared/sharing/spdz.js";

/** The replicated engine makes its inputs' tags after two rounds of comparing them. */
const TAGGING_ROUND = 3;

type Servers = MarketSettings["servers"];

/** Spoils the tag of the input element at `position`. */
export function spoilTag(engine: Engine, channel: Channel, servers: Servers, position: number): void {
  const replicated = servers === "honest-majority";
  const [input, exchange] = [engine.input.bind(engine), channel.exchange.bind(channel)];
  const spoil = (tags: Uint8Array): void => {
    const tag = tags.subarray(position * field.ELEMENT_BYTES, (position + 1) * field.ELEMENT_BYTES);
    if (tag.length > 0) tag.set(field.toBytes(field.add(field.fromUniformBytes(tag), field.fromIntegers([1]))));
  };

  let rounds = 0;
  engine.input = async (shares, width) => {
    const inputs = await input(shares, width);
    if (!replicated) spoil(field.toBytes(inputs.values[1]!));
    return inputs;
  };
  channel.exchange = (message) => {
    // A message is the sender's own share in memory, so its later steps bear the error out.
    if (++rounds === TAGGING_ROUND && replicated) peersOf(channel.self).map(message).forEach(spoil);
    return exchange(message);
  };
}

/** Spoils that tag, and keeps back its share of the next check's outcome. */
export function probe(engine: Engine, channel: Channel, servers: Servers, position: number): void {
  spoilTag(engine, channel, servers, position);
  const outcomeBytes = field.ELEMENT_BYTES + (servers === "honest-majority" ? 0 : SEED_BYTES);
  const [input, exchange] = [engine.input.bind(engine), channel.exchange.bind(channel)];
  let spoilt = false;
  engine.input = async (shares, width) => {
    const inputs = await input(shares, width);
    spoilt = true;
    return inputs;
  };
  channel.exchange = async (message) => {
    if (!spoilt || peersOf(channel.self).some((peer) => message(peer).length !== outcomeBytes))
      return exchange(message);
    (channel as RoundChannel)["transport"].send = () => {};
    await exchange(message);
    throw new Abort("on to the next bit");
  };
}

/** A cheat does not hold itself to the limits on attempts. */
export function forgetAttempts(server: GatewayRole, kind: JobKind, slot: number): void {
  const jobs = (server as Server)["runner"]["jobs"];
  const job = jobs.get([kind, slot, 0])!;
  jobs.put(job.key, { ...job, aborts: 0, exposures: 0 });
}
