// Portable. Whether a whole telegram gives a reading. Without a CRC, that depends on the telegrams before it.
import type { ClockSettings } from "./clock.js";
import type { Telegram } from "./p1-telegram.js";
import { parseClock } from "./p1-values.js";
import type { ReaderFault, Reading } from "./reader.js";
import { totalOf } from "./registers.js";

/** `check` is the checksum that has matched. */
type Verdict = (ended: Telegram, check: "crc" | "block" | "none") => Reading | ReaderFault;

export function createVerdicts(settings: ClockSettings): Verdict {
  let lastChecked: Telegram | undefined;
  let lastAccepted: Telegram | undefined;
  let lastUnchecked: Telegram | undefined;

  /** Without a CRC, a lost line or digit shows as a change of layout. A change counts once it has come twice. */
  function acceptLayout(ended: Telegram): boolean {
    const isLike = (other?: Telegram): boolean =>
      !!other && other.layout === ended.layout && other.meterId === ended.meterId;
    const accepted =
      !lastAccepted || isLike(lastAccepted) || isLike(lastUnchecked) || isOtherMeter(ended, lastAccepted);
    lastUnchecked = ended;
    if (accepted) lastAccepted = ended;
    return accepted;
  }

  return (ended, check) => {
    if (check !== "none") lastChecked = ended;
    else if (ended.promisesCrc || (lastChecked && !isOtherMeter(ended, lastChecked))) return "missing-checksum";

    const imported = totalOf(ended.energy[0]!);
    const exported = totalOf(ended.energy[1]!);
    if (typeof imported === "string") return imported;
    if (typeof exported === "string") return exported;
    // An XOR misses too much to be trusted alone.
    if (check !== "crc") {
      if (ended.suspect || ended.inside || !ended.layout || hasUnevenTariffs(ended)) return "malformed";
      if (!acceptLayout(ended)) return "changed-layout";
    }
    return {
      imported: imported,
      exported: exported,
      timeMs: ended.timeMs || parseClock(ended.date + ended.timeOfDay, settings.standardOffsetMinutes),
      meterId: ended.meterId,
      checked: check !== "none",
    };
  };
}

/** A meter pads all its tariffs to one width, so a narrower one has lost a digit. */
function hasUnevenTariffs(telegram: Telegram): boolean {
  const shapes = telegram.layout
    .split(" ")
    .filter((entry) => entry !== "" && entry[4] !== "0")
    .map((entry) => entry.substr(5));
  return shapes.some((shape) => shape !== shapes[0]);
}

/** Noise may change the header or the id, but hardly both. */
function isOtherMeter(a: Telegram, b: Telegram): boolean {
  return a.header !== b.header && a.meterId !== null && a.meterId !== b.meterId;
}
