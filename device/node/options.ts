import type { LineFormat } from "../../shared/links/serial/open-port.js";
import type { ReaderOptions } from "./reader-settings.js";

export interface MeterFiles {
  bundle: string;
  state: string;
}

/** On a bus, a meter has its own address and maybe its own register map. */
export interface MeterPlace extends MeterFiles {
  unit?: number;
  map?: string;
}

/** The flags of `meter run`. */
export interface RunOptions extends ReaderOptions {
  bundle?: string;
  state?: string;
  bus?: string;
  port?: string;
  baud?: string;
  format?: LineFormat;
  silenceSeconds?: string;
  pollSeconds?: string;
  keepBaud?: boolean;
  unit?: string;
  map?: string;
  tokenFile?: string;
  caFile?: string;
  s0Import?: string;
  s0Export?: string;
  pulsesPerKwh?: string;
  time: "checked" | "telegram";
  broker?: string;
  uplink?: string;
  uplinkBaud: string;
}
