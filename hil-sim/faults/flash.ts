import { createStorageFiles } from "../../device/espruino/storage-files.js";
import { crc32 } from "../../shared/links/serial/crc.js";
import type { StateFiles } from "../../shared/util/state-files.js";
import { PowerCut } from "../core/household.js";

const ERASED = 255;
const BOARD_UTILITIES = {
  CRC32: crc32,
  toUint8Array: (text: string): Uint8Array => Buffer.from(text, "latin1"),
  kickWatchdog: (): void => {},
};

export interface Tear {
  /** How much of the write reaches the flash, from 0 up to 1. */
  fraction: number;
  happened(): void;
}

/**
 * A board's flash, kept in `cells`, under the firmware's own way of storing state. If `nextTear` gives a tear, that
 * write stops part way, and the flash takes nothing more.
 */
export function flashFiles(cells: StateFiles, nextTear: () => Tear | undefined): StateFiles {
  let powered = true;
  const needPower = (): void => {
    if (!powered) throw new PowerCut();
  };
  return createStorageFiles(
    {
      read(name) {
        needPower();
        const bytes = cells.read(name);
        return bytes && Buffer.from(bytes).toString("latin1");
      },
      write(name, bytes) {
        needPower();
        const tear = nextTear();
        cells.write(name, tear ? new Uint8Array(bytes).fill(ERASED, Math.floor(tear.fraction * bytes.length)) : bytes);
        powered = !tear;
        tear?.happened();
        needPower();
        return true;
      },
      erase(name) {
        needPower();
        cells.remove(name);
      },
    },
    BOARD_UTILITIES,
  );
}
