import type { LineFormat } from "../../shared/links/serial/open-port.js";
import type { ReaderOptions } from "./reader-settings.js";

/** The flags of `meter run`. */
export interface RunOptions extends ReaderOptions {
  bundle: string;
  state: string;
  port?: string;
  baud?: string;
  format: LineFormat;
  s0Import?: string;
  s0Export?: string;
  pulsesPerKwh?: string;
  time: "checked" | "telegram";
  broker?: string;
  uplink?: string;
  uplinkBaud: string;
}
