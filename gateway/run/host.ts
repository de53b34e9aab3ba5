import type { Logger } from "pino";
import type { MqttConnection } from "../../shared/links/mqtt.js";
import type { Lifetime } from "../../shared/node/lifetime.js";
import type { Monitoring } from "../monitoring/monitoring.js";
import type { Site } from "../config/site.js";

/** What the services of one gateway process share. */
export interface Host {
  site: Site;
  log: Logger;
  monitoring: Monitoring;
  lifetime: Lifetime;
  /** A connection under that party's own login, closed with the process. */
  connect(party: string): MqttConnection;
}
