// Portable. `Storage.write` erases a file before it writes the new one, so each of ours alternates between two names.
// A copy is: format version, sequence number, content, CRC-32 of those, and a zero that is written last.
import { concatBytes, int32Bytes, readInt32 } from "../../shared/util/bytes.js";
import type { StateFiles } from "../../shared/util/state-files.js";
import type { EspruinoUtilities, Storage } from "./runtime.js";

/** Starts the name of every file of the meter's state. */
export const STATE_PREFIX = "hm.";

const FORMAT_VERSION = 1;
const HEAD_BYTES = 2;
const TAIL_BYTES = 5;
const ERASED = 255;

interface Copy {
  side: number;
  sequence: number;
  content: Uint8Array;
}

const damaged = (name: string): Error =>
  new Error("State file " + name + " is damaged. Have the operator replace this meter.");

export function createStorageFiles(
  storage: Storage,
  utilities: Pick<EspruinoUtilities, "CRC32" | "toUint8Array" | "kickWatchdog">,
): StateFiles {
  const nameOf = (name: string, side: number): string => STATE_PREFIX + side + name;

  /** Undefined also for a copy that a power cut left unfinished. */
  function readCopy(name: string, side: number): Copy | undefined {
    const text = storage.read(nameOf(name, side));
    if (!text) return undefined;
    const bytes = utilities.toUint8Array(text);
    const end = bytes.length - TAIL_BYTES;
    const intact =
      end >= HEAD_BYTES && (utilities.CRC32(bytes.subarray(0, end)) ^ readInt32(bytes.subarray(end))) === 0;
    if (!intact && bytes[bytes.length - 1] === ERASED) return undefined;
    if (!intact) throw damaged(name);
    if (bytes[0] !== FORMAT_VERSION) throw new Error("State file " + name + " needs newer firmware.");
    return { side, sequence: bytes[1]!, content: bytes.subarray(HEAD_BYTES, end) };
  }

  function newest(name: string): Copy | undefined {
    const first = readCopy(name, 0);
    const second = readCopy(name, 1);
    if (!first || !second) return first || second;
    const lead = (second.sequence - first.sequence) & 255;
    // Compacting that was cut short can leave a stale copy behind, and then there is no telling which is newer.
    if (lead !== 1 && lead !== 255) throw damaged(name);
    // The older one goes at once: falling back to it later could use a pad twice.
    const copy = lead === 1 ? second : first;
    storage.erase(nameOf(name, 1 - copy.side));
    return copy;
  }

  return {
    read(name) {
      const copy = newest(name);
      return copy && copy.content;
    },
    write(name, content) {
      // Catching up after a long outage is one stretch of work with many writes.
      utilities.kickWatchdog();
      const old = newest(name);
      const side = old ? 1 - old.side : 0;
      const checked = concatBytes([new Uint8Array([FORMAT_VERSION, old ? (old.sequence + 1) & 255 : 0]), content]);
      try {
        storage.write(
          nameOf(name, side),
          concatBytes([checked, int32Bytes(utilities.CRC32(checked)), new Uint8Array(1)]),
        );
        if (!readCopy(name, side)) throw new Error("nothing was stored");
      } catch (error) {
        storage.erase(nameOf(name, side));
        throw new Error("Cannot write " + name + ": " + (error as Error).message);
      }
      storage.erase(nameOf(name, 1 - side));
    },
    remove(name) {
      storage.erase(nameOf(name, 0));
      storage.erase(nameOf(name, 1));
    },
  };
}
