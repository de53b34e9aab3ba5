import { availableParallelism } from "node:os";
import { Piscina } from "piscina";
import type { Comparer, ComparisonResult } from "../../../../shared/crypto/comparison.js";
import { packageFile } from "../../../../shared/util/package-file.js";
import type { ThreadTask } from "./compare.js";

type Pool = Piscina<ThreadTask, ComparisonResult>;

/** Keeps a thread through the pauses within a slot, and gives its memory back between slots. */
const IDLE_MS = 60_000;

/** Threads start as tasks need them, and idle ones do not keep the process alive. */
export function createComparerPool(
  threads: number = availableParallelism(),
  { fixedWork }: Pick<ThreadTask, "fixedWork"> = {},
): Comparer {
  if (!Number.isInteger(threads) || threads < 1) throw new RangeError(`a pool needs 1 or more threads, not ${threads}`);
  let current: Pool | undefined;
  let closed = false;

  function startPool(): Pool {
    const pool: Pool = new Piscina({
      filename: packageFile("dist/gateway/roles/supplier/fhipe/compare.js"),
      name: "compareCiphertexts",
      minThreads: 0,
      maxThreads: threads,
      idleTimeout: IDLE_MS,
    });
    // Piscina rejects a dead thread's task but starts no thread for those that wait: reject them too, and start over.
    const abandonIfStranded = (): void => {
      if (current !== pool || pool.queueSize === 0) return;
      current = undefined;
      void pool.destroy();
    };
    // Deferred, since the event comes while the thread still counts as room for a task.
    pool.on("workerDestroy", () => queueMicrotask(abandonIfStranded));
    // The same death once more, which unheard would end the process.
    pool.on("error", () => {});
    return pool;
  }

  return {
    async compare({ reading, bid, limitWh, direction }) {
      if (closed) throw new Error("the comparer pool is closed");
      current ??= startPool();
      // Copies, since a view would take its whole buffer to the thread.
      return current.run({ reading: new Uint8Array(reading), bid: new Uint8Array(bid), limitWh, direction, fixedWork });
    },
    async close() {
      const pool = current;
      closed = true;
      current = undefined;
      await pool?.destroy();
    },
  };
}
