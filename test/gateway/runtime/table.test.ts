import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Store } from "../../../gateway/runtime/store.js";
import { PAGE_ROWS } from "../../../gateway/runtime/table-sql.js";
import { bytes, count } from "../../../shared/encoding/wire.js";
import { range } from "../../../shared/util/collections.js";
import { scratchFolder } from "../../shared/node/scratch.js";

test.each([0, 1, PAGE_ROWS, 2 * PAGE_ROWS + 1])("a list of %i rows has each key and each byte, in order", (rows) => {
  const table = new Store(":memory:").table("blobs", ["slot", "name", "id"], bytes());
  const all = range(0, rows).map((id) => ({
    key: [7, id < rows / 2 ? 'a "b" \\' : "é", 2 ** 32 + id],
    id: 2 ** 32 + id,
    value: Buffer.from(range(0, id % 9).map((at) => (at * 85 * id) % 256)),
  }));
  for (const slot of [8, 6]) table.add([slot, "other", 1], Uint8Array.of(0));
  for (const { key, value } of all.toReversed()) table.add(key, value);
  expect(table.list([7])).toEqual(all);
  expect(table.list().slice(1, -1)).toEqual(all);
  expect(table.inOrderAdded().slice(2)).toEqual(all.toReversed().map(({ value }) => value));
});

test("what a table remembers is what it would read, through writes, other SQL and rollbacks", () => {
  const small = fc.integer({ min: 0, max: 2 });
  const change = fc.tuple(fc.constantFrom("add", "add", "put", "delete", "deleteAll", "sql"), small, small, small);
  const transactions = fc.array(fc.record({ changes: fc.array(change, { maxLength: 4 }), fails: fc.boolean() }));
  const store = new Store(":memory:");
  const [writer, reader] = [1, 2].map(() => store.table("cells", ["slot", "id"], count));
  const answers = (slot) => [
    [reader.has([slot]), reader.has([slot, 1]), reader.peek([slot, 1]), reader.count([slot]), reader.firstId()],
    [reader.ids(), reader.ids([slot]), reader.countBetween([slot], 1, 3), reader.list([slot]).map((row) => row.value)],
  ];
  const expectTrueAnswers = (slot) => {
    const all = store.rows("SELECT slot, id, unicode(value || 'x') FROM cells ORDER BY slot, id");
    const own = all.filter((row) => row[0] === slot);
    const one = own.find((row) => row[1] === 1);
    const slots = [...new Set(all.map((row) => row[0]))];
    expect(answers(slot)).toEqual([
      [own.length > 0, one !== undefined, one?.[2], own.length, slots[0]],
      [slots, own.map((row) => row[1]), own.filter((row) => row[1] >= 1).length, own.map((row) => row[2])],
    ]);
  };
  const apply = ([kind, slot, id, value]) => {
    expectTrueAnswers(slot);
    if (kind === "sql") store.run("DELETE FROM cells WHERE id = ?", [id]);
    else if (kind === "delete") writer.delete([slot, id]);
    else if (kind === "deleteAll") writer.delete([slot]);
    else writer[kind]([(slot + value) % 3, id], value + 1);
    expectTrueAnswers(slot);
  };
  const play = ({ changes, fails }) => {
    const transact = () =>
      store.transaction(() => {
        changes.forEach(apply);
        if (fails) throw new RangeError("undone");
      });
    if (fails) expect(transact).toThrow("undone");
    else transact();
  };
  fc.assert(fc.property(transactions, (all) => all.forEach(play)));
});

test("a reader in another connection sees each commit", () => {
  const path = join(scratchFolder(), "store");
  const [writer, reader] = [1, 2].map(() => new Store(path).table("cells", ["id"], count));
  expect([reader.ids(), reader.count(), reader.list()]).toEqual([[], 0, []]);
  writer.put([4], 5);
  expect([reader.ids(), reader.count(), reader.peek([4])]).toEqual([[4], 1, 5]);
});
