import { statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Store } from "../../../gateway/runtime/store.js";
import { passedEveryCheck } from "../../../hil-sim/core/results.js";
import { text } from "../../../shared/encoding/wire.js";
import { amountsOf, clearBills, finish, smallMarket, startMarket } from "../../support/markets.js";
import { scratchFolder } from "../../shared/node/scratch.js";

const notes = (store) => store.table("notes", ["name"], text);

test("a backup of an open store is private and whole, and keys stay text", () => {
  const [path, copy] = ["live", "copy"].map((name) => join(scratchFolder(), name));
  const store = new Store(path);
  notes(store).put(["'; DROP TABLE notes; --"], "kept");
  store.backup(copy);
  expect(notes(new Store(copy)).list()).toMatchObject([{ key: ["'; DROP TABLE notes; --"], value: "kept" }]);
  for (const file of [path, `${path}-wal`, copy]) expect(statSync(file).mode & 0o777).toBe(0o600);
  expect(() => store.backup(copy)).toThrow(/EEXIST/);
});

test("a row that was peeked at follows writes, other keys and a rollback", () => {
  const store = new Store(":memory:");
  const table = notes(store);
  const work = () => {
    expect(table.peek(["a"])).toBeUndefined();
    table.add(["a"], "first");
    expect([table.peek(["a"]), table.peek(["b"]), table.peek(["a"])]).toEqual(["first", undefined, "first"]);
    table.delete([]);
    expect(table.peek(["a"])).toBeUndefined();
    table.put(["a"], "second");
    expect(table.peek(["a"])).toBe("second");
    throw new Error("undone");
  };
  expect(() => store.transaction(work)).toThrow("undone");
  expect(table.peek(["a"])).toBeUndefined();
});

test("migrations run once and in order, a failed one changes nothing, and a newer store is refused", () => {
  const path = join(scratchFolder(), "store");
  notes(new Store(path, [])).put(["a"], "kept");
  const rename = (store) => store.run("UPDATE notes SET name = name || '+'");
  const failing = (store) => (rename(store), store.run("no such statement"));
  expect(() => new Store(path, [rename, failing])).toThrow(/syntax/);
  expect(notes(new Store(path, [rename])).get(["a+"])).toBe("kept");
  expect(notes(new Store(path, [rename, rename])).get(["a++"])).toBe("kept");
  expect(() => new Store(path)).toThrow(/has version 3.*Upgrade/);
});

test("a file that is no store is a clear error", () => {
  const path = join(scratchFolder(), "store");
  writeFileSync(path, "not a database ".repeat(100));
  expect(() => new Store(path)).toThrow(/cannot be opened as a store.*restore a backup/);
});

test.each(["supplier-1", "server-2", "market"])(
  "%s acknowledges nothing that a full disk refuses, and catches up",
  async (address) => {
    const data = smallMarket(3);
    const failures = [];
    const simulation = await startMarket(
      data,
      {},
      { onEvent: (_, event) => event.type === "failure" && failures.push(event.error) },
    );
    const { store } = simulation.roles.get(address);
    // What SQLite does at a full disk, but at every row added instead of only at a new page.
    const tables = store.rows("SELECT name FROM sqlite_master WHERE type = 'table'").flat();
    for (const table of tables) {
      store.run(
        `CREATE TRIGGER full_${table} BEFORE INSERT ON ${table} BEGIN SELECT RAISE(ROLLBACK, 'disk is full'); END`,
      );
    }
    const makeRoom = simulation.passTime.bind(simulation);
    simulation.passTime = (...until) => {
      if (failures.length > 0) for (const table of tables.splice(0)) store.run(`DROP TRIGGER full_${table}`);
      return makeRoom(...until);
    };
    const [result] = await finish(simulation);
    expect(String(failures[0])).toMatch(/disk is full/);
    expect(amountsOf(result)).toEqual(clearBills(data).amounts);
    expect(passedEveryCheck(result)).toBe(true);
  },
);

test("a transaction that meets a really full store leaves it as it was", () => {
  const store = new Store(join(scratchFolder(), "store"));
  const table = notes(store);
  store.row(`PRAGMA max_page_count = ${store.row("PRAGMA page_count")[0]}`);
  const fill = () => Array.from({ length: 50 }, (_, i) => table.put([i], "x".repeat(900)));
  expect(() => store.transaction(fill)).toThrow(/full/);
  expect(table.count()).toBe(0);
  store.row("PRAGMA max_page_count = 1000");
  store.transaction(fill);
  expect(table.count()).toBe(50);
});
