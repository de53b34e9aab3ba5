import { z } from "zod";

export const monitoringSettingsSchema = z.strictObject({
  /** Where the dashboard, /healthz and /metrics listen. */
  host: z.string().min(1).default("127.0.0.1"),
  /** 0 takes any free port; null serves nothing. */
  port: z.int().min(0).max(65_535).nullable().default(8480),
  /** Needed unless `host` is loopback. */
  tokenFile: z.string().min(1).optional(),
  logLevel: z.enum(["debug", "info", "warn", "error", "silent"]).default("info"),
  /** Less room than this beside a role's store raises an alarm. */
  minFreeMegabytes: z.int().min(0).default(200),
});

export type MonitoringSettings = z.output<typeof monitoringSettingsSchema>;
