import { nodePrimitives } from "../../shared/crypto/node-primitives.js";
import { roleOf } from "../../shared/market/address.js";
import { parseFrame } from "../../shared/frames/envelope.js";
import type { Cheat, Cheats } from "./cheat.js";

export const outsiderCheats: Cheats<"outsider"> = {
  "outsider-replays": ({ simulation }) => ({
    deed: "Someone on the network repeats the first frame of each kind and route, at once and again a slot later.",
    noticed: ["replayed"],
    ...meddling((frame, send) => {
      send(frame);
      simulation.timeline.at(simulation.nowMs + simulation.calendar.slotMs, () => send(frame));
    }),
  }),

  "outsider-alters": () => ({
    deed: "Someone on the network gets in ahead of the first frame of each kind and route with altered copies.",
    noticed: ["forged"],
    ...meddling((frame, send) => alteredCopies(frame).forEach(send)),
  }),
};

/** Holds no key. `meddle` acts just before the first frame of each kind between two roles goes out. */
function meddling(
  meddle: (frame: Uint8Array, send: (frame: Uint8Array) => void) => void,
): Pick<Cheat, "culprits" | "wrapLink"> {
  const seen = new Set<string>();
  return {
    culprits: [],
    wrapLink: (address, link) => ({
      listen: (listener) => link.listen(listener),
      send(to, frame) {
        const route = [roleOf(address), roleOf(to), parseFrame(nodePrimitives, frame)?.header.kind].join();
        if (!seen.has(route)) meddle(frame, (copy) => link.send(to, copy));
        seen.add(route);
        link.send(to, frame);
      },
    }),
  };
}

/** One with a bit of its contents flipped and, if it is sealed, one moved to a neighbouring slot. */
function alteredCopies(frame: Uint8Array): Uint8Array[] {
  const flipped = (position: number): Uint8Array => Uint8Array.from(frame).with(position, frame[position]! ^ 1);
  const sealed = parseFrame(nodePrimitives, frame);
  // A publication ends with its 64-byte signature, and a sealed frame's header with its slot and a one-byte part.
  if (!sealed) return [flipped(frame.length - 67)];
  const { byteOffset, length } = sealed.protectedBytes;
  return [flipped(frame.length - sealed.ciphertext.length), flipped(byteOffset - frame.byteOffset + length - 2)];
}
