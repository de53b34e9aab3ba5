import type { LineFormat } from "../../shared/links/serial/open-port.js";

/** The flags of `firmware build`. */
export interface BuildOptions {
  bundle?: string;
  board?: string;
  selfTest?: boolean;
  out: string;
  port?: string;
  baud?: string;
  format: LineFormat;
  protocol: "p1" | "sml";
  utcOffset: string;
  s0Import?: string;
  s0Export?: string;
  pulsesPerKwh?: string;
  time: "checked" | "telegram";
  uplink?: string;
  uplinkBaud: string;
  /** True for the bundle's. */
  broker?: string | true;
  wifi?: string;
  wifiPasswordFile?: string;
  outboxDays: string;
  json?: boolean;
}

/** The flags of `firmware flash`. */
export interface FlashOptions {
  port: string;
  baud: string;
  file: string;
  records?: string;
  replaceMeter?: boolean;
}
