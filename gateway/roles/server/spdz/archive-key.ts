// This project's own, after no published protocol: holds each server to one share of the archive key.
// docs/dishonest-majority.md has the argument.
import { concatBytes, toHex } from "../../../../shared/util/bytes.js";
import * as field from "../../../../shared/crypto/field.js";
import type { FieldVector } from "../../../../shared/crypto/field.js";
import { digest } from "../../../../shared/crypto/symmetric.js";
import { SEED_BYTES } from "../../../../shared/sharing/spdz.js";
import { Abort, type Channel, type Memo, type Shared } from "../engine/engine.js";
import * as linear from "../engine/linear.js";
import type { Arithmetic } from "./arithmetic.js";
import { broadcast, tossSeed } from "./rounds.js";

// A fingerprint is a version, a nonce, and key·a. Each server derives its share of a from the nonce and its own secret.
const VERSION = 1;
const VALUE_AT = 1 + SEED_BYTES;
const FINGERPRINT_BYTES = VALUE_AT + field.ELEMENT_BYTES;

/**
 * The archive key under this attempt's MAC. Aborts unless it fits the fingerprint that each server keeps in its `memo`.
 * A server that has none gets one, so no peer's word, and no peer's lost store, can lift another server's check.
 */
export async function enterArchiveKey(
  channel: Channel,
  arithmetic: Arithmetic,
  keyShare: FieldVector,
  memo: Memo | undefined,
): Promise<Shared> {
  const key = await arithmetic.authenticate(keyShare);

  const valuesFor = async (entered: Shared, nonces: Uint8Array[]): Promise<Shared> => {
    const shares = nonces.map((nonce) =>
      field.elementStream(digest("hushmeter/1/spdz archive fingerprint", field.toBytes(keyShare), nonce))(1),
    );
    const factors = await arithmetic.authenticate(field.concat(shares));
    return arithmetic.multiply(factors, linear.concat(nonces.map(() => entered)));
  };

  // The value is never opened again: a cheat that shifted a would read the key from the difference.
  const check = async (fingerprints: Uint8Array[]): Promise<void> => {
    const expected = field.fromBytes(concatBytes(fingerprints.map((f) => f.subarray(VALUE_AT))), fingerprints.length);
    if (!expected || fingerprints.some(([version]) => version !== VERSION))
      throw new Abort("a fingerprint of the archive key is damaged, or of a newer release");
    const values = await valuesFor(
      key,
      fingerprints.map((fingerprint) => fingerprint.subarray(1, VALUE_AT)),
    );
    const negated = field.subtract(field.zeros(fingerprints.length), expected);
    if ((await arithmetic.areZero(arithmetic.openings.addPublic(values, negated))).includes(false))
      throw new Abort("a server used a false share of the archive key");
  };

  let own = memo?.get();
  const lacking = await broadcast(channel, Uint8Array.of(Number(!own)));
  if (lacking.some(([lacks]) => lacks)) {
    // Made from a second entry of the key and checked against the first, so that an error in either is never kept.
    const nonce = await tossSeed(channel);
    const value = await arithmetic.openings.open(await valuesFor(await arithmetic.authenticate(keyShare), [nonce]));
    const fresh = concatBytes([Uint8Array.of(VERSION), nonce, field.toBytes(value)]);
    await check([fresh]);
    memo?.add(fresh);
    // Another slot's attempt may have been first.
    own = memo?.get() ?? fresh;
  }
  if (own!.length !== FINGERPRINT_BYTES) throw new Abort("this server's fingerprint of the archive key is damaged");
  const held = await broadcast(channel, own!);
  await check([...new Map(held.map((fingerprint) => [toHex(fingerprint), fingerprint])).values()]);
  return key;
}
