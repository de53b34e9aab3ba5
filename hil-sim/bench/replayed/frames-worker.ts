// Makes households' frames on another thread, while the gateway enrols the next ones.
import type { MarketInfo } from "../../../shared/market/info.js";
import type { Phase } from "./phases.js";
import { StandIn, type Household, type Sent } from "./stand-in.js";

export interface FramesTask {
  market: MarketInfo;
  households: Household[];
  phases: Phase[];
}

/** Gives the frames of each phase. */
export default function makeFrames({ market, households, phases }: FramesTask): Sent[][] {
  const standIns = households.map((household) => new StandIn(market, household));
  return phases.map((phase) => standIns.flatMap((standIn) => standIn.frames(phase)));
}
