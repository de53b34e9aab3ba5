// What a slot costs the meter core under `mpc`.
import assert from "node:assert/strict";
import { Meter } from "../../device/meter/meter.js";
import { nodePrimitives } from "../../shared/crypto/node-primitives.js";
import type { LinkListener } from "../../shared/links/link.js";
import { stopwatch, type Figures } from "./measure.js";
import { createMeterPeers } from "./meter-peers.js";
import { FIRST_SLOT, SLOT_MS } from "./workload.js";

/** The time is all of the core's work: both frames, both receipts, and encoding the state. */
export function measureMeter(slots = 5000): Figures {
  const peers = createMeterPeers("mpc");
  const grant = peers.grant(FIRST_SLOT, FIRST_SLOT + slots);
  const longest: Record<string, number> = {};
  const receipts: Uint8Array[] = [];

  function run(answer: (bytes: Uint8Array) => Uint8Array): number {
    const files = new Map<string, Uint8Array>();
    let listener!: LinkListener;
    let timeMs = 0;
    const meter = new Meter(peers.bundle, {
      primitives: nodePrimitives,
      files: { read: files.get.bind(files), write: files.set.bind(files), remove: files.delete.bind(files) },
      link: { send: (_, bytes) => listener.frame(answer(bytes)), listen: (next) => (listener = next) },
      clock: () => timeMs,
      report() {},
    });
    listener.frame(grant);
    const read = stopwatch();
    for (let slot = 0; slot <= slots; slot++) {
      timeMs = (FIRST_SLOT + slot) * SLOT_MS;
      const [imported, exported] = [slot * 400 + (slot % 97), slot * 150].map((wh) => ({
        wh,
        microWh: 0,
        wrapWh: null,
      }));
      meter.observe({ imported: imported!, exported: exported!, timeMs, meterId: null, checked: true });
    }
    const { cpuSeconds } = read();
    const { openSlot, unacknowledged, unacknowledgedByHome, awaitingGrant } = meter.status();
    assert.deepEqual([openSlot, unacknowledged + unacknowledgedByHome + awaitingGrant], [FIRST_SLOT + slots, 0]);
    return (cpuSeconds * 1000) / slots;
  }

  run((bytes) => {
    const { header, receipt } = peers.answer(bytes);
    longest[header.kind] = Math.max(longest[header.kind] ?? 0, bytes.length);
    receipts.push(receipt);
    return receipt;
  });
  // Frames are deterministic, so the receipts fit a second run, which then holds nothing but the meter's own work.
  let next = 0;
  const cpuMsPerSlot = run(() => receipts[next++]!);
  return {
    "CPU, ms": cpuMsPerSlot,
    "reading frame, bytes": longest["reading"]!,
    "own-reading frame, bytes": longest["own-reading"]!,
  };
}
