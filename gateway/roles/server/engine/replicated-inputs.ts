// Takes in replicated shares (Araki et al., CCS 2016) that homes dealt themselves. This departs from the input step of
// Chida et al. (ePrint 2018/570), as argued in docs/servers.md.
import { range } from "../../../../shared/util/collections.js";
import * as field from "../../../../shared/crypto/field.js";
import { digest } from "../../../../shared/crypto/symmetric.js";
import { DIGEST_BYTES, next, previous, readInput } from "../../../../shared/sharing/replicated.js";
import { Abort, type Channel, type Inputs } from "./engine.js";

const [AGREES, DISAGREES, MISSING] = [0, 1, 2];

/**
 * Each pair of servers compares the component that it shares, home by home, and then all pool their verdicts. The two
 * honest servers' components alone define an accepted input, so a cheat can get a home left out but cannot alter it.
 */
export async function agreeOnInputs(
  channel: Channel,
  shares: readonly (Uint8Array | undefined)[],
  width: number,
): Promise<Inputs> {
  const inputs = shares.map((share) => share && readInput(channel.self, share, width));
  const digests = [0, 1].map((component) => {
    const all = Buffer.alloc(shares.length * DIGEST_BYTES);
    inputs.forEach((input, i) => input && all.set(digest(input.sent[component]!), i * DIGEST_BYTES));
    return all;
  });
  const holders = [previous(channel.self), next(channel.self)];
  const theirs = await channel.exchange((peer) => digests[holders.indexOf(peer)]!);
  if (holders.some((peer) => theirs[peer]!.length !== digests[0]!.length))
    throw new Abort("a server's digests are malformed");

  const verdicts = Uint8Array.from(shares, (share, i) => {
    if (!share) return MISSING;
    const [start, end] = [i * DIGEST_BYTES, (i + 1) * DIGEST_BYTES];
    const same = holders.every(
      (peer, component) => digests[component]!.compare(theirs[peer]!, start, end, start, end) === 0,
    );
    return inputs[i] && same ? AGREES : DISAGREES;
  });
  const others = await channel.exchange(() => verdicts);
  if (holders.some((peer) => others[peer]!.length !== shares.length))
    throw new Abort("a server's verdicts are malformed");
  const pooled = verdicts.map((verdict, i) => Math.max(verdict, ...holders.map((peer) => others[peer]![i]!)));
  channel.agree(pooled);

  const accepted = range(0, shares.length).filter((i) => pooled[i] === AGREES);
  return {
    accepted,
    missing: range(0, shares.length).filter((i) => pooled[i] === MISSING),
    values: [0, 1].map((component) => field.concat(accepted.map((i) => inputs[i]!.values[component]!))),
  };
}
