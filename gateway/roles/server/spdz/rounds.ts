// Follows the commitments, coin tossing and hashed broadcast of SPDZ (Damgård et al., ePrint 2012/642).
import { concatBytes, equalBytes } from "../../../../shared/util/bytes.js";
import * as field from "../../../../shared/crypto/field.js";
import type { FieldVector } from "../../../../shared/crypto/field.js";
import { digest, secureRandom } from "../../../../shared/crypto/symmetric.js";
import { SEED_BYTES } from "../../../../shared/sharing/spdz.js";
import { Abort, peersOf, type Channel } from "../engine/engine.js";
import { borrow, giveBack } from "./buffers.js";

// The kinds of round that both preprocessing and the online phase are made of. In each, a message's length is known
// beforehand from this server's own figures, so no length that a peer sends is ever used.

export const serverName = (server: number): string => `server-${server + 1}`;

/** Sends each peer its own message, and takes one of the same length from it. Indexed by server. */
export async function swap(channel: Channel, message: (peer: number) => Uint8Array): Promise<Uint8Array[]> {
  const sent = new Map(peersOf(channel.self).map((peer) => [peer, message(peer)]));
  const received = await channel.exchange((peer) => sent.get(peer)!);
  for (const [peer, own] of sent) {
    if (received[peer]?.length !== own.length)
      throw new Abort(`${serverName(peer)} sent a message of the wrong length`);
  }
  return received;
}

/** A swap of long messages in memory that is used again, so neither function may keep its message. */
export async function swapLong(
  channel: Channel,
  length: number,
  { write, read }: Record<"write" | "read", (peer: number, message: Uint8Array) => void>,
): Promise<void> {
  const sent = new Map(peersOf(channel.self).map((peer) => [peer, borrow(length)]));
  for (const [peer, message] of sent) write(peer, message);
  const received = await swap(channel, (peer) => sent.get(peer)!);
  for (const peer of sent.keys()) read(peer, received[peer]!);
  for (const message of [...sent.values(), ...received]) giveBack(message);
}

/** All three servers' messages. The next round aborts unless every server got the same three. */
export async function broadcast(channel: Channel, message: Uint8Array): Promise<Uint8Array[]> {
  const all = (await swap(channel, () => message)).with(channel.self, message);
  channel.agree(digest(...all));
  return all;
}

/** A broadcast in which no server can choose its message after seeing another's, or copy one. */
export async function commitThenReveal(channel: Channel, message: Uint8Array): Promise<Uint8Array[]> {
  const commitment = (sender: number, salted: Uint8Array): Uint8Array =>
    digest("hushmeter/1/spdz commitment", channel.session, String(sender), salted);
  const salted = concatBytes([secureRandom(SEED_BYTES), message]);
  const commitments = await broadcast(channel, commitment(channel.self, salted));
  return (await broadcast(channel, salted)).map((revealed, sender) => {
    if (!equalBytes(commitment(sender, revealed), commitments[sender]!))
      throw new Abort(`${serverName(sender)} revealed something other than it had committed to`);
    return revealed.subarray(SEED_BYTES);
  });
}

/** 32 public bytes that are random if any one server is honest, and that none could know before this call. */
export async function tossSeed(channel: Channel): Promise<Uint8Array> {
  return digest("hushmeter/1/spdz coins", ...(await commitThenReveal(channel, secureRandom(SEED_BYTES))));
}

export const tossElements = async (channel: Channel, count: number): Promise<FieldVector> =>
  field.elementStream(await tossSeed(channel))(count);

/** The sum of the vector that each server sent. */
export function sumOfShares(messages: readonly Uint8Array[], count: number): FieldVector {
  return messages.reduce<FieldVector>((sum, message, sender) => {
    const share = field.fromBytes(message, count);
    if (!share) throw new Abort(`${serverName(sender)} sent a number outside the field`);
    return field.add(sum, share);
  }, field.zeros(count));
}

/** Opens additive shares. Nothing here shows that a peer sent its true share. */
export const broadcastSum = async (channel: Channel, share: FieldVector): Promise<FieldVector> =>
  sumOfShares(await broadcast(channel, field.toBytes(share)), field.lengthOf(share));
