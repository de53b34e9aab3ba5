// Portable.
import { sha256, type Sha256 } from "../../shared/portable/sha256.js";
import type { Require } from "./runtime.js";

declare const require: Require;

/** Throws on a board without one. */
export const nativeSha256: Sha256 = (message) => {
  const hash = require("crypto").SHA256(message);
  // Espruino's result needs free blocks that lie side by side, which even `E.defrag` may not bring about. Ours needs none.
  return hash ? new Uint8Array(hash) : sha256(message);
};
