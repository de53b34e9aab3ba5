import { nodePrimitives } from "../../shared/crypto/node-primitives.js";
import type { Address } from "../../shared/market/address.js";
import type { Endpoint } from "../../shared/frames/endpoint.js";
import { parseFrame, type Header } from "../../shared/frames/envelope.js";
import type { Body, Kind } from "../../shared/frames/messages.js";
import type { Link } from "../../shared/links/link.js";

export interface Sending {
  to: Address;
  slot: number;
  part: number;
}

/**
 * Makes a production role dishonest from outside: what it sends of one kind goes through `rewrite` before it is sealed
 * with the role's own keys. Undefined sends nothing.
 */
export function rewriteSends<K extends Kind>(
  endpoint: Endpoint,
  kind: K,
  rewrite: (body: Body<K>, sending: Sending) => Body<K> | undefined,
): void {
  const send = endpoint.send.bind(endpoint);
  endpoint.send = (to, sentKind, slot, body, part = 0) => {
    const sent = (sentKind as Kind) === kind ? rewrite(body as unknown as Body<K>, { to, slot, part }) : body;
    if (sent !== undefined) send(to, sentKind, slot, sent as typeof body, part);
  };
}

/** Loses the frames that `held` picks, for as long as it picks them. Their sender keeps trying. */
export function holdBack(link: Link, held: (header: Header) => boolean): Link {
  return {
    listen: (listener) => link.listen(listener),
    send(to, frame) {
      const header = parseFrame(nodePrimitives, frame)?.header;
      if (!header || !held(header)) link.send(to, frame);
    },
  };
}
