// This project's own, after no published protocol: inputs from homes that send once and are gone.
// docs/dishonest-majority.md has the argument.
import * as field from "../../../../shared/crypto/field.js";
import { readInputPart } from "../../../../shared/sharing/spdz.js";
import type { Channel, Inputs } from "../engine/engine.js";
import * as linear from "../engine/linear.js";
import type { Arithmetic } from "./arithmetic.js";
import { broadcast } from "./rounds.js";

const [HELD, MISSING, MALFORMED] = [0, 1, 2];

/** Takes in the inputs whose three parts are there and still carry the tags that their home gave them. */
export async function takeInputs(
  channel: Channel,
  arithmetic: Arithmetic,
  parts: readonly (Uint8Array | undefined)[],
  width: number,
): Promise<Inputs> {
  const shares = parts.map((part) => part && readInputPart(part, channel.self, width));
  const states = await broadcast(
    channel,
    Uint8Array.from(parts, (part, index) => (shares[index] ? HELD : part ? MALFORMED : MISSING)),
  );
  const indices = [...parts.keys()];
  const missing = indices.filter((index) => states.some((state) => state[index] === MISSING));
  const held = indices.filter((index) => states.every((state) => state[index] === HELD));

  const { padded, intact } = await arithmetic.admit(
    {
      padded: field.concat(held.map((index) => shares[index]!.padded)),
      tags: field.concat(held.map((index) => shares[index]!.tags)),
      keys: field.concat(held.map((index) => shares[index]!.key)),
    },
    width + 1,
  );
  const secrets = intact.flatMap((passed, group) =>
    passed ? Array.from({ length: width }, (_, offset) => group * (width + 1) + offset) : [],
  );
  return { accepted: held.filter((_, group) => intact[group]), missing, values: linear.gather(padded, secrets) };
}
