// This project's own, after no published protocol: inputs from homes that send once and are gone.
// docs/dishonest-majority.md has the argument.
import * as field from "../../../../shared/crypto/field.js";
import { readInputShare } from "../../../../shared/sharing/spdz.js";
import type { Channel, Inputs } from "../engine/engine.js";
import * as linear from "../engine/linear.js";
import type { Arithmetic } from "./arithmetic.js";
import { broadcast } from "./rounds.js";

const [HELD, MISSING, MALFORMED] = [0, 1, 2];

/** Takes in the inputs whose three shares are there and still carry the tags that their home gave them. */
export async function takeInputs(
  channel: Channel,
  arithmetic: Arithmetic,
  shares: readonly (Uint8Array | undefined)[],
  width: number,
): Promise<Inputs> {
  const read = shares.map((share) => share && readInputShare(share, channel.self, width));
  const states = await broadcast(
    channel,
    Uint8Array.from(shares, (share, index) => (read[index] ? HELD : share ? MALFORMED : MISSING)),
  );
  const indices = [...shares.keys()];
  const missing = indices.filter((index) => states.some((state) => state[index] === MISSING));
  const held = indices.filter((index) => states.every((state) => state[index] === HELD));

  const { padded, intact } = await arithmetic.admit(
    {
      padded: field.concat(held.map((index) => read[index]!.padded)),
      tags: field.concat(held.map((index) => read[index]!.tags)),
      keys: field.concat(held.map((index) => read[index]!.key)),
    },
    width + 1,
  );
  const secrets = intact.flatMap((passed, group) =>
    passed ? Array.from({ length: width }, (_, offset) => group * (width + 1) + offset) : [],
  );
  return { accepted: held.filter((_, group) => intact[group]), missing, values: linear.gather(padded, secrets) };
}
