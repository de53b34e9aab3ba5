/** Homes bid before a slot. After it meters send their readings, and homes their shares. At the close homes answer their bills. */
export interface Phase {
  step: "bids" | "readings" | "answers";
  /** Of the slot, counted from the market's first. */
  index: number;
}

/** Under which its frames are saved. */
export const nameOf = ({ step, index }: Phase): string => `${step}-${index}`;
