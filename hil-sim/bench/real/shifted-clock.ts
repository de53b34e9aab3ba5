// Preloaded into each process of the row. Its clock runs on, but as far ahead as the last message said.
import { getEnvironmentData, isMainThread, setEnvironmentData } from "node:worker_threads";

const SHIFT = "clock shift";

if (isMainThread) setEnvironmentData(SHIFT, new Float64Array(new SharedArrayBuffer(8)));
const shiftMs = getEnvironmentData(SHIFT) as Float64Array;
const realNow = Date.now;
Date.now = () => realNow() + shiftMs[0]!;

if (isMainThread) {
  process.on("message", ({ aheadMs }: { aheadMs?: number }) => {
    if (aheadMs !== undefined) shiftMs[0] = aheadMs;
    process.send!(process.resourceUsage());
  });
  process.on("disconnect", () => process.exit());
}
