import type { Address } from "../../shared/market/address.js";
import type { Extension } from "../core/extension.js";
import type { FindingKind } from "./findings.js";
import type { AuctionKind, CheatKind } from "./kinds.js";
import type { Stage } from "./stage.js";

/** One misbehaviour, fitted to one market. */
export interface Cheat extends Pick<Extension, "started" | "wrapLink" | "wrapEngines" | "beforeSlot"> {
  /** Empty for an outsider. */
  culprits: Address[];
  /** What is done, as a sentence. */
  deed: string;
  /** Kinds of finding that honest parties must hold against every culprit. */
  named?: FindingKind[];
  /** Kinds of finding that honest parties must hold, though they cannot tell whose doing it was. */
  noticed?: FindingKind[];
  /** Whether the culprit got what it was after, which no record of the others makes good. */
  gained?(): boolean;
}

/** Each throws an `InputError` where its cheat does not apply. */
export type Cheats<Party extends string, Except extends CheatKind = never> = Record<
  Exclude<Extract<CheatKind, `${Party}-${string}`>, Except | AuctionKind>,
  (stage: Stage) => Cheat | Promise<Cheat>
>;
