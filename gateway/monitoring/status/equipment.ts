// What a host runs beside its roles: serial ports, and a server's preprocessing.
import { plural } from "../../../shared/util/text.js";
import type { PortStatus } from "../../bridge/bridge.js";
import type { Stock } from "../../roles/server/spdz/provider.js";
import type { Outlet, Probe } from "./probe.js";

/** The three servers never start at the same instant. */
const LINK_GRACE_MS = 30_000;

export function portsProbe(status: () => PortStatus[], { publisher, alarms }: Outlet): Probe {
  return {
    refresh() {
      const ports = status().map(({ path, up, problem, meter, framesRefused, damagedPackets, disconnects }) => ({
        path,
        up,
        problem,
        meter,
        refused: framesRefused,
        damaged: damagedPackets,
        disconnects,
      }));
      const [first, ...others] = ports.filter(({ problem }) => problem);
      const more = others.length > 0 ? ` (and ${plural(others.length, "other port")})` : "";
      publisher.set("ports", { ports });
      alarms.set("serial-port", first && `${first.path}${more}: ${first.problem}`);
    },
  };
}

export function stockProbe(stock: () => Stock, { publisher, alarms }: Outlet): Probe {
  let linkedMs = performance.now();
  return {
    refresh() {
      const { triples, masks, attempts, waiting, linked } = stock();
      if (linked) linkedMs = performance.now();
      publisher.set("stock", { triples, masks, attempts, waiting, linked });
      alarms.set(
        "preprocessing-wait",
        waiting > 0 && `The stock has run out, with ${plural(waiting, "computation")} waiting for preprocessing.`,
      );
      alarms.set(
        "preprocessing-link",
        performance.now() - linkedMs > LINK_GRACE_MS && "A direct link to another server is down: no preprocessing.",
      );
    },
  };
}
