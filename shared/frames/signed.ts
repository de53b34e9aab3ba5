// A publication is a COSE_Sign1 (RFC 9052) with the same header as a sealed frame, addressed to everyone.
import { concatBytes, equalBytes, isBytes } from "../util/bytes.js";
import { signMessage, verifyMessage } from "../crypto/identity.js";
import { nodePrimitives } from "../crypto/node-primitives.js";
import type { MarketInfo } from "../market/info.js";
import { EVERYONE, type Address } from "../market/address.js";
import { decodeCbor, encodeCbor } from "../encoding/cbor.js";
import { decodeHeader, encodeHeader, MAX_FRAME_BYTES, splitProtected, type Header } from "./envelope.js";

const SIGN1_HEAD = Uint8Array.of(0xd2, 0x84); // tag 18, array of 4
const SIGNED_HEADER_HEAD = Uint8Array.of(0xa2, 0x01, 0x27, 0x61, 0x68); // {1: EdDSA, "h": …
const ARRAY_OF_THREE = Uint8Array.of(0x83);

export interface Publication {
  header: Header;
  payload: Uint8Array;
}

const toBeSigned = (protectedBytes: Uint8Array, payload: Uint8Array): Uint8Array =>
  encodeCbor(["Signature1", protectedBytes, new Uint8Array(0), payload]);

export const isPublication = (frame: Uint8Array): boolean => equalBytes(frame.subarray(0, 2), SIGN1_HEAD);

export function signFrame(secret: Uint8Array, header: Omit<Header, "to" | "part">, payload: Uint8Array): Uint8Array {
  const protectedBytes = encodeHeader(nodePrimitives, SIGNED_HEADER_HEAD, { ...header, to: EVERYONE, part: 0 });
  const signature = signMessage(secret, toBeSigned(protectedBytes, payload));
  return concatBytes([SIGN1_HEAD, ...[protectedBytes, {}, payload, signature].map(encodeCbor)]);
}

/** What a publication says that it is, before any signature is checked. */
export function claimedKind(frame: Uint8Array): string | undefined {
  const start = splitProtected(frame, SIGN1_HEAD);
  return start && decodeHeader(nodePrimitives, SIGNED_HEADER_HEAD, start.protectedBytes)?.kind;
}

/** Undefined unless the role that the header names signed this, for this market. Any but `signer` is not even checked. */
export function verifyFrame(
  market: Pick<MarketInfo, "id" | "keys">,
  frame: Uint8Array,
  signer?: Address,
): Publication | undefined {
  const start = frame.length <= MAX_FRAME_BYTES ? splitProtected(frame, SIGN1_HEAD) : undefined;
  const header = start && decodeHeader(nodePrimitives, SIGNED_HEADER_HEAD, start.protectedBytes);
  const key = header && market.keys[header.from]?.verify;
  if (!key || header.market !== market.id || header.from !== (signer ?? header.from)) return undefined;
  const rest = decodeCbor(concatBytes([ARRAY_OF_THREE, start.rest]));
  const [, payload, signature] = Array.isArray(rest) ? (rest as unknown[]) : [];
  if (!isBytes(payload) || !isBytes(signature, 64)) return undefined;
  return verifyMessage(key, toBeSigned(start.protectedBytes, payload), signature) ? { header, payload } : undefined;
}
