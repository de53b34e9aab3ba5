import { nodePrimitives } from "../../shared/crypto/node-primitives.js";
import { parseFrame } from "../../shared/frames/envelope.js";
import type { Body, Kind } from "../../shared/frames/messages.js";
import { AUTHORITY, type Address } from "../../shared/market/address.js";
import type { Cheat } from "./cheat.js";
import { holdBack, rewriteSends } from "./rewrite.js";
import type { Stage } from "./stage.js";

const [FIRST, SECOND] = [0, 1];

/** Two requests to the authority in place of one. The second waits for the first one's receipt, so no link can swap them. */
export function askingTwice<K extends Kind>(
  stage: Stage,
  party: Address,
  asked: K,
  inSlot: number,
  requests: (honest: Body<K>) => [Body<K>, Body<K>],
): Omit<Cheat, "deed"> {
  const firstIsOut = (): boolean =>
    stage
      .endpointOf(party)
      .outbox.frames()
      .map(({ bytes }) => parseFrame(nodePrimitives, bytes)!.header)
      .some(({ kind, slot, part }) => kind === asked && slot === inSlot && part === FIRST);
  return {
    culprits: [party],
    started: stage.corrupt([party], (endpoint) =>
      rewriteSends(endpoint, asked, (honest, { slot, part }) => {
        if (slot !== inSlot || part === SECOND) return honest;
        const [first, second] = requests(honest);
        endpoint.send(AUTHORITY, asked, slot, second, SECOND);
        return first;
      }),
    ),
    wrapLink: (address, link) =>
      address === party ? holdBack(link, ({ kind, part }) => kind === asked && part === SECOND && firstIsOut()) : link,
  };
}
