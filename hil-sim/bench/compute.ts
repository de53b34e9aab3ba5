// One slot, from inputs in memory to every masked bill updated: three servers and all suppliers in this process.
import assert from "node:assert/strict";
import type { EngineProvider } from "../../gateway/roles/server/engine/engine.js";
import { replicatedEngines } from "../../gateway/roles/server/engine/replicated.js";
import { computeSlot, slotNeeds, type SlotResult } from "../../gateway/roles/server/slot/slot-computation.js";
import { addEntry, newAccount, type Account } from "../../gateway/roles/supplier/accounts.js";
import {
  combineFlags,
  comparisonTask,
  toldFlag,
  type Flag,
  type FlagQuery,
} from "../../gateway/roles/supplier/flags.js";
import { slotBiller } from "../../gateway/roles/supplier/slot-billing.js";
import { slotKeys, tariffOf } from "../../shared/billing/rules/select.js";
import { hasBit } from "../../shared/util/bitmap.js";
import { groupBy } from "../../shared/util/collections.js";
import type { Comparer } from "../../shared/crypto/comparison.js";
import { unmask } from "../../shared/billing/epibs.js";
import { SERVERS } from "../../shared/market/address.js";
import { IdSet } from "../../shared/util/id-set.js";
import type { MarketSettings } from "../../shared/market/settings.js";
import { sharingFor } from "../../shared/sharing/select.js";
import type { ComputeInput } from "./compute-inputs.js";
import { median, peakResidentMb, stopwatch, type Figures, type Timing } from "./measure.js";
import { runCounted, type Exchange } from "./three-servers.js";
import { billsInTheClear, FEES, inTheClear, PRICES } from "./workload.js";

const MONTH = { firstSlot: 0, endSlot: 1440 };

type Facts = Parameters<typeof slotBiller>[0];
type FlagFinder = (query: FlagQuery) => Flag | undefined;

interface ComputeRun extends Timing, Exchange {
  /** Until all three servers have taken in the shares and know which homes pass. */
  screeningSeconds: number;
}

export class Computation {
  constructor(
    private readonly inputs: ComputeInput[],
    private readonly settings: MarketSettings,
    private readonly providers: EngineProvider[] = SERVERS.map(() => replicatedEngines),
    private readonly comparer?: Comparer,
  ) {}

  /** Throws unless the masked bills open to those in the clear. */
  async run(): Promise<ComputeRun> {
    const { inputs, settings } = this;
    const accounts = inputs.map(() => newAccount(MONTH));
    const read = stopwatch();
    const { results, ...servers } = await this.runServers(read);
    const bidders = IdSet.range(1, inputs.length + 1);
    const bulletin = { prices: PRICES, fees: FEES, bidders, totals: results[0]!.totals };
    const suppliers = [...groupBy(inputs, ({ supplier }) => supplier)].map(async ([supplier, customers]) => {
      const bill = slotBiller(bulletin, settings, await this.flagFinder(supplier, customers, bulletin, results));
      for (const customer of customers) addEntry(accounts[customer.household - 1]!, 0, bill(customer)!.entry);
    });
    await Promise.all(suppliers);
    const timing = read();
    this.check(accounts, bulletin);
    return { ...timing, ...servers };
  }

  private async runServers(read: () => Timing): Promise<Omit<ComputeRun, keyof Timing> & { results: SlotResult[] }> {
    const { inputs, settings } = this;
    let screeningSeconds = 0;
    const counted = await runCounted(this.providers, slotNeeds(inputs.length, settings), (engine, server, fix) => {
      const bidders = inputs.map(({ household, zone, supplier, shares }) => ({
        household,
        zone,
        supplier,
        share: shares[server],
      }));
      return computeSlot(engine, bidders, settings, (what, view) => {
        if (what === "homes") screeningSeconds = read().wallSeconds;
        return fix(view);
      });
    });
    return { ...counted, screeningSeconds };
  }

  private async flagFinder(
    supplier: number,
    customers: ComputeInput[],
    bulletin: Facts,
    results: SlotResult[],
  ): Promise<FlagFinder> {
    const { settings } = this;
    if (settings.compare === "open")
      return ({ household, tariff }) => toldFlag(tariff, this.inputs[household - 1]!.deviationWh);
    if (settings.compare === "mpc") {
      const shares = results.map(({ suppliers }) => suppliers.find((own) => own.supplier === supplier)!.flags);
      const flagged = combineFlags(
        sharingFor(settings),
        shares,
        customers.map(({ household }) => household),
      )!;
      return ({ household }) => ({ flagged: flagged.has(household) });
    }
    // As in a supplier, a first pass starts the comparisons and a second books their results.
    const queries: FlagQuery[] = [];
    customers.forEach(slotBiller(bulletin, settings, (query) => void queries.push(query)));
    const compared = await Promise.all(
      queries.map((query) => this.comparer!.compare(comparisonTask(query, settings.limitWh))),
    );
    const flagged = new Set(queries.filter((_, i) => compared[i] === "yes").map(({ household }) => household));
    return ({ household }) => ({ flagged: flagged.has(household) });
  }

  private check(accounts: Account[], bulletin: Facts): void {
    const opened = this.inputs.map(({ zone, pads }, i) => {
      const tariff = tariffOf(bulletin, zone, this.settings);
      assert.notEqual(tariff.direction, 0, `${zone} is not liable, which would spare comparisons`);
      return unmask(accounts[i]!.masked.bill, slotKeys(tariff, pads, hasBit(accounts[i]!.flagged, 0)).bill);
    });
    assert.deepEqual(
      opened,
      billsInTheClear(opened.length, 1).map(({ bill }) => bill),
    );
  }
}

/** Under `honest-majority`. */
export async function measureCompute(inputs: ComputeInput[], settings: MarketSettings, runs: number): Promise<Figures> {
  const comparer =
    settings.compare === "fhipe"
      ? (await import("../../gateway/roles/supplier/fhipe/pool.js")).createComparerPool()
      : undefined;
  const computation = new Computation(inputs, settings, undefined, comparer);
  const done: ComputeRun[] = [];
  try {
    while (done.length < runs) done.push(await computation.run());
  } finally {
    await comparer?.close();
  }
  return {
    "wall, s": median(done.map((run) => run.wallSeconds)),
    "screening, s": median(done.map((run) => run.screeningSeconds)),
    "all but screening, s": median(done.map((run) => run.wallSeconds - run.screeningSeconds)),
    "CPU, s": median(done.map((run) => run.cpuSeconds)),
    "first run, s": done[0]!.wallSeconds,
    "between servers, MB": done[0]!.bytes / 1e6,
    rounds: done[0]!.rounds,
    "peak resident, MB": peakResidentMb(),
    ...inTheClear(inputs.length),
  };
}
