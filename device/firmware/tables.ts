// The public constants of the portable curves, computed from noble's curves whenever a program is built.
import { bls12_381 } from "@noble/curves/bls12-381.js";
import { invert, mod } from "@noble/curves/abstract/modular.js";
import { ed25519, ristretto255 } from "@noble/curves/ed25519.js";
import { numberToBytesLE } from "@noble/curves/utils.js";
import { concatBytes } from "../../shared/util/bytes.js";
import { G1_BYTES } from "../../shared/crypto/fhipe/encoding.js";
import { VALUE_GENERATOR } from "../../shared/crypto/pedersen.js";
import type { CommitmentTables } from "../../shared/portable/commitment.js";
import type { LeftEncryptTables } from "../../shared/portable/left-encrypt.js";
import { MONTGOMERY_LIMB_BITS, type Modulus } from "../../shared/portable/montgomery-field.js";

interface Point<P> {
  add(other: P): P;
  double(): P;
}

/** The point, then its multiples by 2^columns, 2^(2·columns) and so on. */
function rowBases<P extends Point<P>>(point: P, rows: number, columns: number): P[] {
  const bases = [point];
  while (bases.length < rows) {
    let base = bases.at(-1)!;
    for (let i = 0; i < columns; i++) base = base.double();
    bases.push(base);
  }
  return bases;
}

/** For each group of `teeth` bases, `offset` plus the sum of every subset. */
function combEntries<P extends Point<P>>(bases: P[], teeth: number, offset: P): P[] {
  const entries: P[] = [];
  for (let row = 0; row < bases.length; row += teeth) {
    const table = [offset];
    for (const base of bases.slice(row, row + teeth)) table.push(...table.map((entry) => entry.add(base)));
    entries.push(...table);
  }
  return entries;
}

export function commitmentTables(): CommitmentTables {
  const { Fp } = ed25519.Point;
  const { d } = ed25519.Point.CURVE();
  const { BASE, ZERO } = ristretto255.Point;
  const valueGenerator = ristretto255.Point.fromBytes(VALUE_GENERATOR);
  const shape = { rows: 9, columns: 32, teeth: 5 };
  const bases = [...rowBases(BASE, shape.rows - 1, shape.columns), valueGenerator];
  const entries = [...combEntries(bases, shape.teeth, ZERO), valueGenerator.multiply(2n ** 31n).negate()];
  const toBytes = (value: bigint): Uint8Array => numberToBytesLE(Fp.create(value), 32);
  const coordinates = entries.flatMap((entry) => {
    const { x, y } = entry.toAffine();
    return [y + x, y - x, 2n * d * x * y].map(toBytes);
  });
  return {
    comb: { ...shape, points: concatBytes(coordinates) },
    sqrtMinusOne: toBytes(Fp.sqrt(Fp.neg(1n))),
    inverseSqrtAMinusD: toBytes(Fp.inv(Fp.sqrt(Fp.create(-1n - d)))),
  };
}

const radixOf = (limbCount: number): bigint => 2n ** BigInt(MONTGOMERY_LIMB_BITS * limbCount);

function modulusOf(prime: bigint, byteLength: number, limbCount: number): Modulus {
  return {
    prime: numberToBytesLE(prime, byteLength),
    limbCount,
    negatedInverse: Number(invert(mod(-prime, radixOf(1)), radixOf(1))),
    radixSquared: numberToBytesLE(radixOf(limbCount) ** 2n % prime, byteLength),
  };
}

export function leftEncryptTables(): LeftEncryptTables {
  const { Fp, Fn, BASE } = bls12_381.G1.Point;
  const base = modulusOf(Fp.ORDER, G1_BYTES, 18);
  const shape = { rows: 12, columns: 22, teeth: 6 };
  // Every addition brings one offset along, and each is doubled once for every column after its own.
  const offsets = BigInt(shape.rows / shape.teeth) * (2n ** BigInt(shape.columns) - 1n);
  const entries = combEntries(rowBases(BASE, shape.rows, shape.columns), shape.teeth, BASE);
  const coordinates = [...entries, BASE.multiply(offsets).negate()].flatMap((entry) => {
    const { x, y } = entry.toAffine();
    return [x, y].map((value) => numberToBytesLE(Fp.create(value * radixOf(base.limbCount)), G1_BYTES));
  });
  return { base, order: modulusOf(Fn.ORDER, 32, 12), comb: { ...shape, points: concatBytes(coordinates) } };
}
