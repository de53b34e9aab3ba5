import type { MeterEvent, MeterEventKind } from "../meter/platform.js";
import type { Log } from "../runtime/log.js";

const EVENT_TEXTS: Record<MeterEventKind, string | undefined> = {
  "slot-booked": undefined,
  "slot-estimated": "estimated a slot, after an outage, a change of clock or meter, or more energy than a slot holds",
  "slot-delivered": "the supplier has the reading",
  "slots-resent": "the supplier was restored from a backup; sending the readings from this slot on again",
  "frame-newer": "dropped a frame of a newer version; if this goes on, upgrade Hushmeter on this meter",
  "grant-stored": "stored a grant of pads",
  "grant-refused": "refused a grant that is malformed or too far ahead; the authority will send it again",
  "frame-dropped": "dropped a frame that is damaged, forged or not for this meter",
  "time-unknown": "no trusted time yet; energy is booked once there is",
  "time-set": "took the time from the market's authority",
  "time-doubted": "ignored the time in a telegram; if this goes on, check --utc-offset",
  "register-doubted": "a register fell or leapt; it is ignored unless it keeps to its new value",
  "register-rebased": "a register has kept to its new value; counting goes on from there, without the jump",
  "register-wrapped": "a register wrapped around",
  "meter-replaced": "the electricity meter has a new id; counting goes on from its registers",
  "outbox-full": "the outbox is full; energy is held, and spread over the slots once the supplier answers",
  "home-skipped": "the home has been silent too long to get its copy of a reading",
};

export function logMeterEvent(log: Log, slotMinutes: number, { kind, slot }: MeterEvent): void {
  const text = EVENT_TEXTS[kind];
  if (!text) return;
  const start = slot === undefined ? null : new Date(slot * slotMinutes * 60_000).toJSON();
  log.note(kind, start ? `${start.slice(0, 16)}Z: ${text}` : text);
}
