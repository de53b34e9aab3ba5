// The check of masked bids: Σ weight·(export - import - bid) on the masked values, less the servers' Σ weight·v, must be
// the same sum on the pads. It is taken over the integers, since modulo 2^128 an even weight would hide an error of 2^127.
// An honest masking wraps round once in 2^104 times.
import { ringFromBytes } from "../encoding/ring.js";
import { digest } from "./symmetric.js";

/** On masked values or on their pads, each as the signed integer nearest zero. */
export const deviationOf = (values: { importWh: bigint; exportWh: bigint; bidWh: bigint }): bigint =>
  values.exportWh - values.importWh - values.bidWh;

export const maskedDeviation = (reading: Record<"maskedImport" | "maskedExport", Uint8Array>, bid: bigint): bigint =>
  deviationOf({
    importWh: ringFromBytes(reading.maskedImport),
    exportWh: ringFromBytes(reading.maskedExport),
    bidWh: bid,
  });

/** Only digests are compared: the key itself, under weights of the supplier's choosing, would open another sum. */
export const bidKeyDigest = (key: bigint): Uint8Array => digest("hushmeter/1/bid check", String(key));
