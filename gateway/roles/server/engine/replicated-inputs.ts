// Takes in replicated shares (Araki et al., CCS 2016) that homes dealt themselves. This departs from the input step of
// Chida et al. (ePrint 2018/570), as argued in docs/servers.md.
import { hash } from "node:crypto";
import { range } from "../../../../shared/util/collections.js";
import * as field from "../../../../shared/crypto/field.js";
import { DIGEST_BYTES, next, previous, readComponent, sentComponent } from "../../../../shared/sharing/replicated.js";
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
  const malformed = new Set<number>();
  const held = [0, 1].map((which) => readAll(channel.self, which, shares, width, malformed));
  const digests = held.map((component) => component.digests);
  const holders = [previous(channel.self), next(channel.self)];
  const theirs = await channel.exchange((peer) => digests[holders.indexOf(peer)]!);
  if (holders.some((peer) => theirs[peer]!.length !== digests[0]!.length))
    throw new Abort("a server's digests are malformed");

  const differing = [0, 1].filter((which) => !digests[which]!.equals(theirs[holders[which]!]!));
  const verdicts = Uint8Array.from(shares, (share, i) => {
    if (!share) return MISSING;
    const [start, end] = [i * DIGEST_BYTES, (i + 1) * DIGEST_BYTES];
    const differs = differing.some((which) =>
      digests[which]!.compare(theirs[holders[which]!]!, start, end, start, end),
    );
    return differs || malformed.has(i) ? DISAGREES : AGREES;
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
    values: held.map(({ values }) => keepRows(values, accepted, width)),
  };
}

/** One component of every home, in one vector, since thousands of small ones cost more to collect than to compute. */
function readAll(
  self: number,
  which: number,
  shares: readonly (Uint8Array | undefined)[],
  width: number,
  malformed: Set<number>,
): { values: field.FieldVector; digests: Buffer } {
  const values = field.zeros(shares.length * width);
  const digests = Buffer.alloc(shares.length * DIGEST_BYTES);
  shares.forEach((share, i) => {
    const sent = share && sentComponent(self, share, width, which);
    // A digest as text needs no buffer of its own.
    if (sent && readComponent((self + which) % 3, sent, field.slice(values, i * width, (i + 1) * width)))
      digests.write(hash("sha256", sent, "binary"), i * DIGEST_BYTES, "binary");
    else malformed.add(i);
  });
  return { values, digests };
}

/** Moves the given rows, which are in rising order, to the front. */
function keepRows(values: field.FieldVector, rows: readonly number[], width: number): field.FieldVector {
  rows.forEach((row, to) => {
    if (row !== to)
      field.slice(values, to * width, (to + 1) * width).set(field.slice(values, row * width, (row + 1) * width));
  });
  return field.slice(values, 0, rows.length * width);
}
