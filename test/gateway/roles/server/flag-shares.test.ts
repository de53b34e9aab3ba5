import { expect, test } from "vitest";
import { FlagShares } from "../../../../gateway/roles/server/slot/flag-shares.js";
import { bareRole, periodOf, totalsOf } from "../../bare-role.js";

test("a server signs a waiver only for flags that were due and that it never had", () => {
  const role = bareRole();
  const parts = new FlagShares(role, (_, slot) => slot === 3);
  const answer = (slot) => {
    const outcome = parts.answer({ from: "supplier-1", slot });
    return role.sent.pop()?.[0] ?? outcome;
  };
  role.publish([1], { totals: null });
  role.publish([2], { totals: totalsOf([3]) });
  role.publish([3, 4, 5]);
  for (const slot of [3, 4]) parts.keep(1, slot, 0, Uint8Array.of(1));
  parts.dropBefore(1, periodOf(4));
  expect([0, 1, 2, 3, 4, 5].map(answer)).toEqual(["early", "duplicate", "duplicate", "duplicate", "flags", "waiver"]);
  role.market.settings.compare = "open";
  expect(answer(5)).toBe("duplicate");
});
