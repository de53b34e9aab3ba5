// The authority, the supplier and the home at the other end of a board's serial uplink.
import { writeP1 } from "../../../hil-sim/rig/telegrams/p1.js";
import { createSerialLink } from "../../../shared/links/serial/link.js";
import { CONFIG, Counterparts, FIRST, SLOT_MS } from "../meter/rig.js";

/** As `enrol` writes it. Without a broker, and with `--time telegram`, a bundle is taken for the rig's. */
export const ENROLLED = {
  ...CONFIG,
  broker: { url: "mqtt://127.0.0.1:1883", username: "meter-7", password: "unused" },
};

export function attachUplink(board, onFrame, onConnected = () => {}) {
  const link = createSerialLink((bytes) => board.write("uplink", bytes));
  link.listen({ frame: onFrame, connected: onConnected });
  board.on("uplink", link.push);
  link.up();
  return (frame) => link.send("meter", frame);
}

export function attachCounterparts(board, clock = () => FIRST * SLOT_MS) {
  const others = new Counterparts((_, frame) => send(frame), clock);
  const send = attachUplink(board, (bytes) => others.take(bytes));
  return others;
}

/** Returns once the meter has acknowledged it. */
export async function grant(board, others, firstSlot = FIRST, terms = {}) {
  const frame = others.grantFrame(firstSlot, firstSlot + 48, terms);
  const send = () => others.send("authority", frame);
  send();
  await board.until(() => others.sent("receipt").some(({ slot }) => slot === firstSlot), send);
}

/** A meter that takes its time from telegrams, with a grant and its first reading: 0 Wh as slot 0 begins. */
export async function runningMeter(board, terms = {}) {
  const built = await board.build(CONFIG, "--time", "telegram");
  await board.install(built.file);
  const others = attachCounterparts(board);
  await grant(board, others, FIRST, terms);
  await board.play(telegram(0, 0, 0));
  return { built, others };
}

export const telegram = (slots, importWh, exportWh) =>
  writeP1({ importWh, exportWh, timeMs: (FIRST + slots) * SLOT_MS });

export const delivered = (board, others, slots) =>
  board.until(({ meter }) => others.billed.size >= slots && meter.unacknowledged + meter.unacknowledgedByHome === 0);
