// Portable. The field of Curve25519, and X25519. Secret bits pick operands by index; they never steer a branch.
import { equalBytes } from "../util/bytes.js";
import type { Limbs } from "./limbs.js";
import { createMersenneField } from "./mersenne-field.js";
import { repeat, type Step, type Then } from "./steps.js";

export const field25519 = createMersenneField(255, 19, 12);

/** x^(2^252 - 3), from which both inverses and square roots follow. */
export function powerForRoot(x: Limbs, then: Then<Limbs>): Step {
  const multiply = field25519.multiply;
  // `run` is x^(2^ones - 1), where `ones` is 250 without its lowest `shift` bits.
  function lengthen(run: Limbs, shift: number): Step {
    let power = run;
    const square = (): void => {
      power = multiply(power, power);
    };
    if (shift === 0) return repeat(2, square, () => then(multiply(power, x)));
    return repeat(250 >> shift, square, () => {
      power = multiply(power, run);
      return lengthen((250 >> (shift - 1)) & 1 ? multiply(multiply(power, power), x) : power, shift - 1);
    });
  }
  return lengthen(x, 7);
}

/** X25519 (RFC 7748). The result is undefined where the public key has small order. */
export function agreeInSteps(secretKey: Uint8Array, publicKey: Uint8Array, then: Then<Uint8Array | undefined>): Step {
  if (secretKey.length !== 32 || publicKey.length !== 32) return () => then(undefined);
  const { multiply, add, subtract, small } = field25519;
  const scalar = new Uint8Array(secretKey);
  scalar[0] = scalar[0]! & 248;
  scalar[31] = scalar[31]! | 64;
  const coordinate = new Uint8Array(publicKey);
  coordinate[31] = coordinate[31]! & 127;
  const u = field25519.fromBytes(coordinate);
  const xs = [small(1), u];
  const zs = [small(0), small(1)];
  const a24 = small(121665);

  function ladderStep(index: number): void {
    "ram";
    const bit = (scalar[(254 - index) >> 3]! >> ((254 - index) & 7)) & 1;
    const other = 1 - bit;
    const a = add(xs[bit]!, zs[bit]!);
    const b = subtract(xs[bit]!, zs[bit]!);
    const da = multiply(subtract(xs[other]!, zs[other]!), a);
    const cb = multiply(add(xs[other]!, zs[other]!), b);
    const sum = add(da, cb);
    const difference = subtract(da, cb);
    xs[other] = multiply(sum, sum);
    zs[other] = multiply(multiply(difference, difference), u);
    const aa = multiply(a, a);
    const bb = multiply(b, b);
    const e = subtract(aa, bb);
    xs[bit] = multiply(aa, bb);
    zs[bit] = multiply(e, add(aa, multiply(e, a24)));
  }

  return repeat(255, ladderStep, () =>
    powerForRoot(zs[0]!, (root) => {
      const z = zs[0]!;
      // z^(p - 2) = root^8 · z^3
      let power = multiply(root, root);
      power = multiply(multiply(power, power), z);
      const shared = field25519.encode(multiply(multiply(multiply(power, power), z), xs[0]!));
      return then(equalBytes(shared, new Uint8Array(32)) ? undefined : shared);
    }),
  );
}
