/** Powers of two, with the last cut down so that bits of these weights reach `most` and no further. */
export function weightsUpTo(most: number): number[] {
  const weights: number[] = [];
  for (let left = most; left > 0; left -= weights.at(-1)!) weights.push(Math.min(2 ** weights.length, left));
  return weights;
}

export function bitsOf(value: number, weights: readonly number[]): number[] {
  let left = value;
  const highestFirst = weights.toReversed().map((weight) => {
    const bit = Number(left >= weight);
    left -= bit * weight;
    return bit;
  });
  return highestFirst.reverse();
}
