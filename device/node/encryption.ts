// The meter's encryption under `fhipe`, which no other market loads.
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import type { EncryptReading } from "../../shared/crypto/comparison.js";
import { encryptReading } from "../../shared/crypto/fhipe/reading.js";

/** Many meters on one bus, or a backlog of slots, share one collection. */
const COLLECT_AFTER_MS = 250;

setFlagsFromString("--expose-gc");
const collectGarbage = runInNewContext("gc") as () => void;
let due: NodeJS.Timeout | undefined;

/**
 * Its BigInts fill the young generation many times over, so whatever is in use meanwhile is moved to the old one.
 * V8 would let that grow by a third before it looked there.
 */
export const encryptAndCollect: EncryptReading = (context, netWh, seed) => {
  due ??= setTimeout(() => {
    due = undefined;
    collectGarbage();
  }, COLLECT_AFTER_MS).unref();
  return encryptReading(context, netWh, seed);
};
