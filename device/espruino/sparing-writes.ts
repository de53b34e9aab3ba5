// Portable. Every write brings the next compacting of Storage nearer, and a power cut during that can wipe it.
import type { MeterPlatform } from "../meter/platform.js";
import { STATE_FILE } from "../meter/state.js";
import type { RunningMeter } from "./pad-guard.js";

/**
 * Leaves out the saves within a slot, which a meter whose registers outlast a power cut does not need. State that a
 * reading saves waits in memory until a slot ends, a frame is to leave or another file changes.
 */
export function sparingWrites(platform: MeterPlatform, start: (platform: MeterPlatform) => RunningMeter): RunningMeter {
  const { files, link } = platform;
  let observing = false;
  let waiting: Uint8Array | undefined;

  function flush(): void {
    if (waiting) files.write(STATE_FILE, waiting);
    waiting = undefined;
  }

  const meter = start({
    ...platform,
    files: {
      read: (name) => (name === STATE_FILE && waiting) || files.read(name),
      write(name, bytes) {
        if (name === STATE_FILE) waiting = bytes;
        if (name !== STATE_FILE || !observing) flush();
        if (name !== STATE_FILE) files.write(name, bytes);
      },
      remove(name) {
        flush();
        files.remove(name);
      },
    },
    link: {
      send(to, frame) {
        flush();
        link.send(to, frame);
      },
      listen: (listener) => link.listen(listener),
    },
  });

  return {
    tick: () => meter.tick(),
    save: () => meter.save(),
    status: () => meter.status(),
    observe(reading) {
      const slot = meter.status().openSlot;
      observing = true;
      try {
        meter.observe(reading);
      } finally {
        observing = false;
      }
      if (meter.status().openSlot !== slot) flush();
    },
  };
}
