import { afterEach, expect, test, vi } from "vitest";
import { encryptAndCollect } from "../../../device/node/encryption.js";
import { encryptReading } from "../../../shared/crypto/fhipe/reading.js";
import { contextOf, meterSeed } from "../../shared/crypto/fhipe/fixtures.js";

afterEach(() => vi.useRealTimers());

test("gives the same ciphertext, and collects the garbage once after each burst", async () => {
  vi.useFakeTimers({ toFake: ["setTimeout"] });
  const context = contextOf(1);
  for (let burst = 0; burst < 2; burst++) {
    const ciphertexts = [0, 1].map((netWh) => encryptAndCollect(context, netWh, meterSeed));
    expect(ciphertexts).toEqual([0, 1].map((netWh) => encryptReading(context, netWh, meterSeed)));
    expect(vi.getTimerCount()).toBe(1);
    const garbage = new WeakRef({});
    await new Promise(setImmediate);
    vi.runAllTimers();
    expect(garbage.deref()).toBeUndefined();
  }
});
