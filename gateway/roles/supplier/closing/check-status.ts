import { z } from "zod";

export const statusSchema = z.enum([
  "pending",
  "passed",
  "deviations-differ",
  "flags-differ",
  "bids-differ",
  "aborted",
  "unchecked",
]);
/**
 * `too-few-slots`: the home was present too seldom so far, and its slots go into a later check. `not-needed`: the market
 * has no bids, and so a home claims nothing. `meter-only`: the household has no home. `unchecked`: what the check needs is
 * gone, through nobody's fault.
 */
export type CheckStatus = z.output<typeof statusSchema> | "too-few-slots" | "not-needed" | "meter-only";

export const isCleared = (status: CheckStatus): boolean => ["passed", "not-needed", "meter-only"].includes(status);
export const FAILED_CHECKS: readonly CheckStatus[] = ["deviations-differ", "flags-differ", "bids-differ", "aborted"];
