/** What a simulated electricity meter shows at one moment. */
export interface MeterState {
  /** Cumulative. P1 sends whole Wh, rounded down, and SML tenths. Null leaves the direction out. */
  importWh: number | null;
  exportWh: number | null;
  /** Milliseconds since 1970, UTC. Null for a clock that was never set. */
  timeMs?: number | null;
  meterId?: string;
}

export const DEFAULT_METER_ID = "SIM0000001";
