// Portable. Computes known vectors on whatever interpreter it is given to.
import { toHex } from "../../shared/util/bytes.js";
import type { ComparisonContext } from "../../shared/crypto/comparison.js";
import { mask } from "../../shared/crypto/pads.js";
import { openFrame, parseFrame, sealFrame, type DirectionKeys, type Header } from "../../shared/frames/envelope.js";
import { commitInSteps, type CommitmentTables } from "../../shared/portable/commitment.js";
import { agreeInSteps } from "../../shared/portable/curve25519.js";
import { encryptReadingInSteps, type LeftEncryptTables } from "../../shared/portable/left-encrypt.js";
import { createPortablePrimitives } from "../../shared/portable/primitives.js";
import { sha256, type Sha256 } from "../../shared/portable/sha256.js";
import type { Step, Then } from "../../shared/portable/steps.js";
import { nativeSha256 } from "./native-sha256.js";
import { createWorker } from "./worker.js";

declare const print: (line: string) => void;

export interface Vector {
  name: string;
  operation: string;
  inputs: unknown[];
  expected: unknown;
}

type Operation = (...inputs: never[]) => unknown;

/** Text that is the same exactly when two values are. */
function spell(value: unknown): string {
  if (value instanceof Uint8Array) return "h'" + toHex(value) + "'";
  if (Array.isArray(value)) return "[" + value.map(spell).join() + "]";
  if (typeof value !== "object" || value === null) return typeof value + " " + value;
  const fields = value as Record<string, unknown>;
  const spelt = Object.keys(fields).map((key) => key + ":" + spell(fields[key]));
  return "{" + spelt.join() + "}";
}

function bestSha256(): Sha256 {
  try {
    nativeSha256(new Uint8Array(1));
    return nativeSha256;
  } catch {
    return sha256;
  }
}

export function runSelfTest(commitment: CommitmentTables, left: LeftEncryptTables, vectors: Vector[]): void {
  const say = (line: string): void => (typeof print === "function" ? print(line) : console.log(line));
  const primitives = createPortablePrimitives(bestSha256(), commitment);
  const immediate: Record<string, Operation> = {
    sha256,
    mask,
    hmacSha256: primitives.hmacSha256,
    chachaBlock: primitives.chachaBlock,
    encrypt: primitives.encrypt,
    decrypt: primitives.decrypt,
    encode: primitives.encode,
    decode: primitives.decode,
    sealFrame: (keys: DirectionKeys, header: Header, body: unknown) => sealFrame(primitives, keys, header, body).bytes,
    openFrame: (keys: DirectionKeys, bytes: Uint8Array) => openFrame(primitives, keys, parseFrame(primitives, bytes)!),
  };
  /** These take a `Then` after their inputs. */
  const stepped: Record<string, Operation> = {
    agree: agreeInSteps,
    commit: (value: number, blinding: Uint8Array, then: Then<Uint8Array>) =>
      commitInSteps(commitment, value, blinding, then),
    leftEncrypt: (context: ComparisonContext, netWh: number, seed: Uint8Array, then: Then<Uint8Array>) =>
      encryptReadingInSteps(left, primitives, context, netWh, seed, then),
  };

  let passed = 0;
  let index = 0;
  let startMs = 0;

  function conclude(result: unknown): Step {
    const elapsedMs = Math.round(Date.now() - startMs);
    const vector = vectors[index++]!;
    const ok = spell(result) === spell(vector.expected);
    if (ok) passed++;
    say((ok ? "ok     " : "FAILED ") + vector.name + ": " + elapsedMs + " ms");
    return begin;
  }

  function begin(): Step | void {
    if (index === vectors.length) return say(passed + " passed, " + (index - passed) + " failed");
    const { operation, inputs } = vectors[index]!;
    startMs = Date.now();
    if (stepped[operation]) return stepped[operation].apply(null, inputs.concat([conclude]) as never[]) as Step;
    return conclude(immediate[operation]!.apply(null, inputs as never[]));
  }

  function recover(error: unknown): Step {
    say("" + error);
    return conclude(error);
  }

  if (typeof setTimeout === "function") {
    const worker = createWorker((error) => worker.run(recover(error)));
    return worker.run(begin);
  }
  for (let step: Step | void = begin; step;) {
    try {
      step = step();
    } catch (error) {
      step = recover(error);
    }
  }
}
