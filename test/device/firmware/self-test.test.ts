import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { selfTestProgram, vector } from "../../../device/firmware/self-test-program.js";
import { nodePrimitives } from "../../../shared/crypto/node-primitives.js";
import { testWith } from "../../support/programs.js";
import { bytes, cborValue, someBytes } from "../../shared/portable/arbitraries.js";
import { ESPRUINO, hushmeter, scratchFolder } from "../espruino/boards.js";

/** Standard input stays open: Espruino takes its end for endless typing. */
async function run(interpreter, file) {
  const child = spawn(interpreter, [file], { cwd: scratchFolder() });
  let output = "";
  child.stdout.on("data", (text) => (output += text));
  await once(child, "close");
  return output;
}

async function runVectors(interpreter, vectors) {
  const file = join(scratchFolder(), "vectors.cjs");
  writeFileSync(file, await selfTestProgram(vectors));
  return run(interpreter, file);
}

function onInterpreters(name, check) {
  testWith(["duk"], `${name}, on Duktape`, () => check("duk"));
  test.skipIf(!ESPRUINO)(`${name}, on Espruino (needs ESPRUINO)`, () => check(ESPRUINO), 900_000);
}

onInterpreters("the self-test passes", async (interpreter) => {
  const file = join(scratchFolder(), "self-test.js");
  expect((await hushmeter("firmware", "build", "--self-test", "--out", file)).status).toBe(0);
  const output = await run(interpreter, file);
  expect(output).toMatch(/ok +LeftEncrypt: \d+ ms\s/);
  expect(output).toMatch(/\D21 passed, 0 failed\s*>?$/);
});

onInterpreters("random and edge inputs give Node's bytes", async (interpreter) => {
  const samples = (count, operation, ...inputs) =>
    fc.sample(fc.tuple(...inputs), count).map((values) => vector(operation, operation, ...values));
  const item = cborValue(fc.string());
  const vectors = [
    ...samples(8, "sha256", someBytes(130)),
    ...samples(8, "hmacSha256", someBytes(80), someBytes(130)),
    ...samples(8, "chachaBlock", bytes(32), fc.integer({ min: 0, max: 2 ** 32 - 1 })),
    ...samples(8, "mask", fc.integer(), bytes(16)),
    ...samples(12, "encrypt", bytes(32), bytes(12), someBytes(40), someBytes(150)),
    ...samples(12, "encode", item),
    ...samples(12, "decode", item.map(nodePrimitives.encode)),
    ...samples(30, "decode", someBytes(4)),
    ...samples(3, "agree", bytes(32), bytes(32)),
    ...samples(8, "commit", fc.integer(), bytes(32)),
  ];
  expect(await runVectors(interpreter, vectors)).toContain(`${vectors.length} passed, 0 failed`);
});

test("a wrong result and an exception each count as a failure", async () => {
  const right = vector("right", "commit", 1, new Uint8Array(32));
  const vectors = [{ ...right, name: "wrong", expected: new Uint8Array(32) }, { ...right, inputs: [0.5] }, right];
  const output = await runVectors(process.execPath, vectors);
  expect(output).toContain("FAILED wrong");
  expect(output).toMatch(/1 passed, 2 failed\n$/);
});
