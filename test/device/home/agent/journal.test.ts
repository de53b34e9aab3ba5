import { expect, test } from "vitest";
import { Journal } from "../../../../device/home/agent/journal.js";
import { marketSettingsSchema } from "../../../../shared/market/settings.js";
import { IdSet } from "../../../../shared/util/id-set.js";

const market = { firstSlot: 0, settings: marketSettingsSchema.parse({}), suppliers: ["amber"] };
const right = { period: 0, supplier: 1, amount: 5n, computed: 5n, unproven: IdSet.EMPTY, overdue: IdSet.EMPTY };

test.each([
  [{ amount: 4n }, "it says 0.000000000004 and the home computes 0.000000000005"],
  [{ computed: null }, "it names slots that this supplier cannot bill"],
  [{ unproven: IdSet.of([1]) }, "the bill waives slots without the servers' signed word"],
  [{ overdue: IdSet.of([1]) }, "the bill lacks slots that the one before lacked too"],
  [{ accepted: true, sameBulletins: false }, "the authority made its keys from other bulletins than the home saw"],
])("the log gives a dispute's true reason: %#", (change, reason) => {
  const lines = [];
  const bills = [{ ...right, accepted: false, ...change }];
  new Journal(market, { info: (line) => lines.push(line) }, 0).review({ slots: () => [], bills: () => bills });
  expect(lines.map((line) => line.split("DISPUTED, as ")[1])).toEqual([reason]);
});
