// All that is taken from serialport beyond its documented interface.
import type { EventEmitter } from "node:events";

/** libuv's flags. */
const READABLE = 1;
const WRITABLE = 2;

interface Poller extends EventEmitter {
  poll(flags?: number): void;
}

// serialport's poller watches only the event asked for last, so a waiting write would stop a waiting read and the
// other way round. Two ends that both have much to send would then block each other for good.
export function pollBothWays(port: object): void {
  if (!("poller" in port)) return;
  const poller = port.poller as Poller;
  const poll = poller.poll.bind(poller);
  const waiting = (event: string, flag: number): number => (poller.listenerCount(event) > 0 ? flag : 0);
  poller.poll = (flags = 0) => poll(flags | waiting("readable", READABLE) | waiting("writable", WRITABLE));
}
