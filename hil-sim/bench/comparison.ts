// Times `compare: fhipe` at the default width, against the paper's shape on the same pairing library.
import assert from "node:assert/strict";
import { compareCiphertexts } from "../../gateway/roles/supplier/fhipe/compare.js";
import { decodeLeft, decodeRight, pairingProduct } from "../../gateway/roles/supplier/fhipe/pairings.js";
import type { ComparisonContext, ComparisonTask } from "../../shared/crypto/comparison.js";
import { encryptBid } from "../../shared/crypto/fhipe/bid.js";
import { encryptReading } from "../../shared/crypto/fhipe/reading.js";
import { leftEncrypt, rightEncrypt, setup } from "../../shared/crypto/fhipe/scheme.js";
import { nodePrimitives } from "../../shared/crypto/node-primitives.js";
import { PAD_BYTES } from "../../shared/crypto/pads.js";
import { SIDE_TAG_BYTES } from "../../shared/crypto/side-tags.js";
import { ringFromBytes } from "../../shared/encoding/ring.js";
import { secureRandom } from "../../shared/crypto/symmetric.js";
import { sealFrame } from "../../shared/frames/envelope.js";
import { messages } from "../../shared/frames/messages.js";
import { marketSettingsSchema } from "../../shared/market/settings.js";
import { medianCpuMs, type Figures } from "./measure.js";

const { limitWh } = marketSettingsSchema.parse({});
const SLOT = 1_000_000;
const PAPER_BITS = 12;

const newContext = (): ComparisonContext => ({ key: secureRandom(32), slot: SLOT, limitWh });

function newTask(netWh: number, bidWh: number): ComparisonTask {
  const context = newContext();
  const reading = encryptReading(context, netWh, secureRandom(32));
  return { reading, bid: encryptBid(context, bidWh, secureRandom(32)), limitWh, direction: 1 };
}

/** Equal values: each of 12 left ciphertexts meets two right ones, and no product is zero. Each is decoded once. */
function paperComparison(): () => void {
  const key = setup(PAPER_BITS + 1);
  const ones = key.basis.map(() => 1);
  const positions = Array.from({ length: PAPER_BITS }, () => ({
    left: leftEncrypt(key, ones),
    rights: [rightEncrypt(key, ones), rightEncrypt(key, ones)],
  }));
  return () => {
    for (const position of positions) {
      const left = decodeLeft(position.left)!;
      for (const right of position.rights.map((bytes) => decodeRight(bytes)!)) {
        assert(!pairingProduct(left.slice(0, 1), right.slice(0, 1)).isOne());
        assert(!pairingProduct(left.slice(1), right.slice(1)).isOne());
      }
    }
  };
}

function frameBytes(from: string, to: string, kind: string, body: unknown): number {
  const keys = { cipher: secureRandom(32), nonce: secureRandom(32) };
  const header = { market: "0".repeat(16), from, to, kind, slot: SLOT, part: 0 };
  return sealFrame(nodePrimitives, keys, header, body).bytes.length;
}

export function measureComparison(runs: number): Figures {
  const equal = newTask(1234, 1234);
  const worstComparisonMs = medianCpuMs(runs, () => assert.equal(compareCiphertexts(equal), "no"));
  const paperComparisonMs = medianCpuMs(runs, paperComparison());
  const [masked, commitment] = [secureRandom(PAD_BYTES), secureRandom(32)];
  const reading = { maskedImport: masked, maskedExport: masked, commitment, estimated: false };
  const bid = {
    maskedRole: ringFromBytes(masked),
    roleTag: new Uint8Array(SIDE_TAG_BYTES),
    maskedBid: ringFromBytes(masked),
    commitment,
    ciphertexts: equal.bid,
  };
  return {
    "meter's encryption, CPU ms": medianCpuMs(runs, () => encryptReading(newContext(), 1234, secureRandom(32))),
    "home's encryption, CPU ms": medianCpuMs(runs, () => encryptBid(newContext(), 1234, secureRandom(32))),
    "meter frame, bytes": frameBytes(
      "meter-4000",
      "supplier-6",
      "reading",
      messages.reading.body.encode({ ...reading, ciphertexts: equal.reading }),
    ),
    "bid frame, bytes": frameBytes("home-4000", "market", "bid", messages.bid.body.encode(bid)),
    "worst comparison, CPU ms": worstComparisonMs,
    "the paper's shape, CPU ms": paperComparisonMs,
    "times faster": paperComparisonMs / worstComparisonMs,
  };
}
