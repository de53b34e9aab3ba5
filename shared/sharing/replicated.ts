// Follows the replicated sharing of Araki et al. (CCS 2016), in the form that Chida et al. use (ePrint 2018/570): a
// secret is the sum of three components, and server i holds components i and i + 1. Departures are in docs/servers.md.
import { concatBytes, equalBytes } from "../util/bytes.js";
import * as field from "../crypto/field.js";
import type { FieldVector } from "../crypto/field.js";
import { digest } from "../crypto/symmetric.js";
import type { SharingScheme } from "./scheme.js";

export const SEED_BYTES = 32;
export const DIGEST_BYTES = 32;
export const next = (server: number): number => (server + 1) % 3;
export const previous = (server: number): number => (server + 2) % 3;

// In a home's input, components 0 and 1 are seeds and only component 2 is spelt out.
const inputBytes = (component: number, width: number): number =>
  component === 2 ? width * field.ELEMENT_BYTES : SEED_BYTES;

/** A server's first (0) or second (1) component of a home's input, as it was sent. Undefined if the length is wrong. */
export function sentComponent(server: number, share: Uint8Array, width: number, which: number): Uint8Array | undefined {
  const split = inputBytes(server, width);
  if (share.length !== split + inputBytes(next(server), width)) return undefined;
  return which === 0 ? share.subarray(0, split) : share.subarray(split);
}

/** Writes a component's values into `values`, which is as long as the input. False if they are malformed. */
export function readComponent(component: number, sent: Uint8Array, values: FieldVector): boolean {
  if (component === 2) return field.readInto(values, sent);
  field.expandInto(values, sent);
  return true;
}

/** A component of an output, salted so that its digest tells the third server nothing. */
export const saltedComponent = (salt: Uint8Array, values: FieldVector): Uint8Array =>
  concatBytes([salt, field.toBytes(values)]);

export const componentDigest = (salted: Uint8Array): Uint8Array => digest("hushmeter/1/output", salted);

export const replicatedSharing: SharingScheme = {
  split(values, random) {
    const seeds = [random(SEED_BYTES), random(SEED_BYTES)];
    const masks = seeds.map((seed) => field.elementStream(seed)(field.lengthOf(values)));
    const components = [...seeds, field.toBytes(masks.reduce(field.subtract, values))];
    return components.map((component, server) => concatBytes([component, components[next(server)]!]));
  },

  // A share is the digests of all three components, then the server's own two. Two servers that give the same digests
  // include an honest one, so any two honest shares are enough and a cheat can neither alter nor block the result.
  combine(shares, count) {
    const head = 3 * DIGEST_BYTES;
    const size = SEED_BYTES + count * field.ELEMENT_BYTES;
    const whole = shares.filter((share): share is Uint8Array => share?.length === head + 2 * size);
    const digests = whole
      .map((share) => share.subarray(0, head))
      .find((candidate, i, all) => all.some((other, j) => j > i && equalBytes(candidate, other)));
    if (!digests) return undefined;

    const offered = whole.flatMap((share) => [share.subarray(head, head + size), share.subarray(head + size)]);
    const offeredDigests = offered.map(componentDigest);
    const components = [0, 1, 2].flatMap((component) => {
      const wanted = digests.subarray(component * DIGEST_BYTES, (component + 1) * DIGEST_BYTES);
      const salted = offered[offeredDigests.findIndex((found) => equalBytes(found, wanted))];
      return (salted && field.fromBytes(salted.subarray(SEED_BYTES), count)) ?? [];
    });
    return components.length === 3 ? components.reduce(field.add) : undefined;
  },
};
