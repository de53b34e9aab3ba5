// What a role remembers between frames must never outlive the truth.
import { join } from "node:path";
import { expect, test } from "vitest";
import { Roster } from "../../../gateway/runtime/roster.js";
import { Store } from "../../../gateway/runtime/store.js";
import { count, text } from "../../../shared/encoding/wire.js";
import { scratchFolder } from "../../shared/node/scratch.js";

test("rows that a full disk took back are not remembered", () => {
  const store = new Store(join(scratchFolder(), "store"));
  const table = store.table("notes", ["id"], text);
  store.row(`PRAGMA max_page_count = ${store.row("PRAGMA page_count")[0]}`);
  const fill = () => {
    for (let id = 0; id < 50; id++) table.add([table.count()], "x".repeat(900));
  };
  expect(() => store.transaction(fill)).toThrow(/full/);
  store.transaction(() => expect(table.count()).toBe(0));
});

test("a transaction cannot begin within another, which would commit half of it", () => {
  const store = new Store(":memory:");
  const table = store.table("cells", ["id"], count);
  const nested = () => {
    table.put([1], 1);
    store.transaction(() => {});
  };
  expect(() => store.transaction(nested)).toThrow("already under way");
  expect(table.count()).toBe(0);
});

test("a damaged row is never taken for an absent one", () => {
  const store = new Store(":memory:");
  store.table("cells", ["id"], text).put([1], "no count");
  const table = store.table("cells", ["id"], count);
  for (const read of [() => table.get([1]), () => table.peek([1]), () => table.list()])
    expect(read).toThrow("a row of cells is damaged");
});

test("a slot's meters follow the slot, the supplier, a revocation and its rollback", () => {
  const store = new Store(":memory:");
  const roster = new Roster(store);
  const member = (household, revision, meterKey) => {
    const terms = [{ firstSlot: household, supplier: household, meterKey, homeKey: null }];
    return { household, revision, name: "", zone: "north", terms };
  };
  const meters = (slot, supplier) => roster.metersAt(slot, supplier).map(({ household }) => household);
  for (const household of [1, 2]) roster.update(member(household, 1, new Uint8Array(32)));
  expect([meters(1), meters(2), meters(2, 2), meters(2)]).toEqual([[1], [1, 2], [2], [1, 2]]);

  let whileRevoked;
  const revoke = () => {
    roster.update(member(1, 2, null));
    whileRevoked = meters(2);
    throw new RangeError("undone");
  };
  expect(() => store.transaction(revoke)).toThrow("undone");
  roster.reload();
  expect([whileRevoked, meters(2)]).toEqual([[2], [1, 2]]);
});
