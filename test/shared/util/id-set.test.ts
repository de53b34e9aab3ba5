import fc from "fast-check";
import { expect, test } from "vitest";
import { IdSet } from "../../../shared/util/id-set.js";

test("runs behave as the plain sets that they stand for", () => {
  const ids = fc.array(fc.nat(30), { maxLength: 40 });
  const all = Array.from({ length: 32 }, (_, id) => id);
  fc.assert(
    fc.property(ids, ids, (a, b) => {
      const [x, y] = [IdSet.of(a), IdSet.of(b)];
      expect([...x]).toEqual(all.filter((id) => a.includes(id)));
      expect(all.filter((id) => x.has(id))).toEqual([...x]);
      expect(x.size).toBe(new Set(a).size);
      expect(x.union(y)).toEqual(IdSet.of([...a, ...b]));
      expect(x.without(y)).toEqual(IdSet.of(a.filter((id) => !b.includes(id))));
      expect(x.overlaps(y)).toBe(a.some((id) => b.includes(id)));
    }),
  );
});
