import { parentPort, workerData } from "node:worker_threads";
import { InputError } from "../../../../shared/util/errors.js";
import { type LinkAddress, type LinkOptions, Links } from "./links/links.js";
import type { Job, Lot, Size } from "./lot.js";
import { productKernels } from "./mascot/products.js";
import { serverName } from "./rounds.js";
import type { Target } from "./stock/plan.js";
import { Preprocessor } from "./stock/preprocessor.js";
import { StockStore } from "./stock/store.js";

// The preprocessing thread. It owns the direct links and the stock, so no bulk traffic crosses the host's thread.

export interface WorkerOptions extends LinkOptions {
  /** The stock's own SQLite file. Without one, the stock is kept in memory. */
  storeFile?: string;
}

export interface WorkerState {
  lots: Size[];
  linked: boolean;
  sentBytes: number;
}

export type Order =
  | { kind: "request"; job: Job }
  | { kind: "withdraw"; job: string }
  | { kind: "aim"; target: Target }
  | { kind: "stop" };

export type Report =
  | { kind: "started"; address?: LinkAddress }
  | { kind: "misconfigured"; reason: string }
  | { kind: "state"; state: WorkerState }
  | { kind: "served"; job: string; lot: Lot }
  | { kind: "refused"; job: string; reason: string }
  | { kind: "short"; job: string }
  | { kind: "failed"; reason: string };

const port = parentPort!;
const report = (message: Report): void => port.postMessage(message);

async function serve(options: WorkerOptions): Promise<void> {
  // A processor that cannot run them is refused now, and not in every batch.
  productKernels();
  const links = new Links(options);
  const store = new StockStore(options.storeFile, `${serverName(options.index)} of market ${options.market.id}`);
  const address = await links.listen();

  const changed = (): void =>
    report({ kind: "state", state: { lots: store.lots(), linked: preprocessor.linked, sentBytes: links.sentBytes } });
  const preprocessor: Preprocessor = new Preprocessor(store, () => links.connect(), {
    served(job, lot) {
      changed();
      report({ kind: "served", job, lot });
    },
    refused: (job, reason) => report({ kind: "refused", job, reason }),
    short: (job) => report({ kind: "short", job }),
    failed: (reason) => report({ kind: "failed", reason }),
    changed,
  });
  port.on("message", (order: Order) => {
    if (order.kind === "request") preprocessor.request(order.job);
    else if (order.kind === "withdraw") preprocessor.withdraw(order.job);
    else if (order.kind === "aim") preprocessor.aimFor(order.target);
    else {
      preprocessor.stop();
      void links.close();
    }
  });
  changed();
  report({ kind: "started", address });
  await preprocessor.run();
  store.close();
}

try {
  await serve(workerData as WorkerOptions);
} catch (error) {
  if (!(error instanceof InputError)) throw error;
  report({ kind: "misconfigured", reason: error.message });
}
port.close();
