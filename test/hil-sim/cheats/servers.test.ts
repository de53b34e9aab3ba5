import { describe, expect, test } from "vitest";
import { Cheating } from "../../../hil-sim/cheats/cheating.js";
import { defenceHeld } from "../../../hil-sim/cheats/verdict.js";
import { amountsOf, clearBills, finish, FIRST_SLOT, smallMarket, startMarket } from "../../support/markets.js";

describe.each(["honest-majority", "dishonest-majority"])("under %s", (servers) => {
  async function play(kind, data) {
    const cheating = new Cheating(kind);
    const simulation = await startMarket(data, { servers, limitWh: 1023, minSlots: 1 }, { extensions: [cheating] });
    const [period] = await finish(simulation);
    const result = cheating.result();
    expect(result.outcome).toBe("refused");
    expect(defenceHeld(result)).toBe(true);
    const evidence = result.evidence.map(({ kind, reportedBy }) => `${kind} ${reportedBy}`);
    return { period, evidence, totals: simulation.grid.bulletins.get([FIRST_SLOT]).totals };
  }

  test("a server that probes bits and walks away runs out of attempts", async () => {
    const data = smallMarket(1, 4);
    const { period, evidence } = await play("server-probes-bits", data);
    expect(evidence).toEqual(["many-attempts server-1", "many-attempts server-3", "slot-aborted market"]);
    expect(amountsOf(period)).toEqual(clearBills(data, { aborted: () => true }).amounts);
  }, 120_000);

  test("a server that shrinks a crowd gets no total of it", async () => {
    const { evidence, totals } = await play("server-shrinks-crowd", smallMarket(1, 8));
    expect(totals.zones.map(({ zone }) => zone)).toEqual(["south"]);
    expect([...totals.present]).toEqual([1, 2, 5, 6, 7, 8]);
    expect(evidence).toEqual(
      ["homes-excluded", "zone-withheld"].flatMap((kind) => [`${kind} server-1`, `${kind} server-3`]),
    );
  }, 120_000);
});
