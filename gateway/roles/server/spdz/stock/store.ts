import { randomUUID } from "node:crypto";
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { z } from "zod";
import * as field from "../../../../../shared/crypto/field.js";
import type { FieldVector } from "../../../../../shared/crypto/field.js";
import { InputError } from "../../../../../shared/util/errors.js";
import { bytes, count, text } from "../../../../../shared/encoding/wire.js";
import type { Migration } from "../../../../runtime/migrations.js";
import { Store, type Table } from "../../../../runtime/store.js";
import { joinMaterial, type Lot, type Material, type Size, sizeOf } from "../lot.js";
import type { MacKey } from "../mascot/authentication.js";

const vector = z.codec(bytes(), z.custom<FieldVector>(), { decode: field.fromUniformBytes, encode: field.toBytes });
const shared = z.array(vector);
const materialSchema = z.object({ a: shared, b: shared, c: shared, masks: shared });
const keySchema = z.object({
  share: vector,
  seeds: z.array(z.object({ chosen: bytes(), zero: bytes(), one: bytes() })),
});
const lotSchema = z.object({ id: text, triples: count, masks: count, growing: z.boolean() });

export interface StoredLot extends Size {
  id: string;
}

/** A stock has a version of its own, which is 1. */
const STOCK_MIGRATIONS: Migration[] = [];

/**
 * A server's preprocessed lots. Whatever could let a key or a triple serve twice is on disk first: a lot is deleted
 * before it is handed out, and marked before its key enters a batch's checks.
 */
export class StockStore {
  private readonly store: Store;
  private readonly properties: Table<string>;
  private readonly sizes: Table<z.output<typeof lotSchema>>;
  private readonly keys: Table<MacKey>;
  private readonly batches: Table<Material>;

  /** Without a file, the stock lasts as long as the process. `owner` names the market and the server. */
  constructor(
    private readonly file: string | undefined,
    owner: string,
  ) {
    try {
      this.store = new Store(file ?? ":memory:", STOCK_MIGRATIONS);
      this.properties = this.store.table("stock_facts", ["name"], text);
      this.sizes = this.store.table("lots", ["lot"], lotSchema);
      this.keys = this.store.table("mac_keys", ["lot"], keySchema);
      this.batches = this.store.table("batches", ["lot", "batch"], materialSchema);

      this.properties.add(["owner"], owner);
      if (this.properties.get(["owner"]) !== owner) throw new Error(`it belongs to ${this.properties.get(["owner"])}`);
      if (this.properties.get(["stamp"]) !== this.stamp()) this.erase([]);
      this.dropSpoilt();
    } catch (error) {
      throw new InputError(
        `cannot use ${file} as the preprocessing stock (${(error as Error).message}). ` +
          "Name another file, or delete this one if it is a stock: a stock is made again.",
      );
    }
  }

  lots(): StoredLot[] {
    return this.sizes.list().flatMap(({ value: { growing, ...lot } }) => (growing ? [] : [lot]));
  }

  /** Until `finishBatch`, the lot counts as spoilt: a failed check or a crash leaves it so. */
  beginBatch(id: string): MacKey {
    const key = this.keyOf(id);
    this.write(() => this.sizes.put([id], { ...this.sizes.get([id])!, growing: true }));
    return key;
  }

  /** Starts the lot if it is new. */
  finishBatch(id: string, key: MacKey, material: Material): void {
    const added = sizeOf(material);
    const { triples, masks } = this.sizes.get([id]) ?? { triples: 0, masks: 0 };
    this.write(() => {
      this.keys.add([id], key);
      this.batches.put([id, this.batches.count([id])], material);
      this.sizes.put([id], { id, triples: triples + added.triples, masks: masks + added.masks, growing: false });
    });
  }

  take(id: string): Lot {
    const lot = { keyShare: this.keyOf(id).share, ...joinMaterial(this.batches.list([id]).map(({ value }) => value)) };
    this.drop(id);
    return lot;
  }

  drop(id: string): void {
    this.erase([id]);
  }

  dropSpoilt(): void {
    for (const { value } of this.sizes.list()) if (value.growing) this.drop(value.id);
  }

  close(): void {
    this.store.close();
  }

  private keyOf(id: string): MacKey {
    if (this.sizes.get([id])?.growing !== false) throw new Error("the lot is not in stock");
    return this.keys.get([id])!;
  }

  private erase(prefix: string[]): void {
    this.write(() => [this.sizes, this.keys, this.batches].forEach((table) => table.delete(prefix)));
    // A used lot and the rounds that it masked would give away the attempt's shares, so the log must not keep it.
    this.store.row("PRAGMA wal_checkpoint(TRUNCATE)");
  }

  /**
   * A restored backup would bring back used lots, and two cheating peers would not say so. So each write renews a
   * file beside the store and records its text and its change time, which no tool that copies files can put back.
   */
  private write(change: () => void): void {
    this.store.transaction(() => {
      change();
      if (this.file) writeFileSync(`${this.file}.stamp`, randomUUID(), { mode: 0o600 });
      this.properties.put(["stamp"], this.stamp());
    });
  }

  private stamp(): string {
    const path = `${this.file}.stamp`;
    if (!this.file || !existsSync(path)) return "none";
    return `${readFileSync(path, "utf8")} ${statSync(path, { bigint: true }).ctimeNs}`;
  }
}
