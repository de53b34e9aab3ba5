// Portable.
import type { Sha256 } from "../../shared/portable/sha256.js";
import type { EspruinoUtilities, Require } from "./runtime.js";

declare const E: EspruinoUtilities;
declare const require: Require;

/** Throws on a board without one. */
export const nativeSha256: Sha256 = (message) => {
  const hash = require("crypto").SHA256(message);
  if (hash) return new Uint8Array(hash);
  // The result needs blocks that lie side by side, and there were none.
  E.defrag();
  return new Uint8Array(require("crypto").SHA256(message)!);
};
