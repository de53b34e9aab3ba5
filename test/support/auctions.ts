// The auction's rules written out naively, without any of the product's arithmetic.
const nearest = (top, bottom) => (2n * top + bottom) / (2n * bottom);

export function clearByHand(orders, { trading, feedIn, retail }, minCrowd = 1) {
  const levels = [...Array(21).keys()];
  const price = (k) => feedIn + ((retail - feedIn) * BigInt(k)) / 20n;
  const sells = ({ quantityWh, limitPrice }, k) => quantityWh > 0 && k >= 0 && price(k) >= (limitPrice ?? feedIn);
  const buys = ({ quantityWh, limitPrice }, k) => quantityWh < 0 && k <= 20 && price(k) <= (limitPrice ?? retail);
  const size = ({ quantityWh }) => BigInt(Math.abs(quantityWh));
  const curve = (takesPart) => (k) => orders.reduce((sum, order) => sum + (takesPart(order, k) ? size(order) : 0n), 0n);
  const [S, D] = [curve(sells), curve(buys)];
  const V = levels.map((k) => (S(k) < D(k) ? S(k) : D(k))).reduce((most, wh) => (wh > most ? wh : most));
  if (V === 0n || retail < feedIn || orders.length < minCrowd)
    return { trading, bidsWh: orders.map(() => 0), clearing: null };

  const [a, z] = [levels.find((k) => S(k) >= V), levels.findLast((k) => D(k) >= V)];
  const sellFill = nearest(1024n * (V - S(a - 1)), S(a) - S(a - 1));
  const buyFill = nearest(1024n * (V - D(z + 1)), D(z) - D(z + 1));
  const bidOf = (order) => {
    if (sells(order, a)) return sells(order, a - 1) ? size(order) : nearest(size(order) * sellFill, 1024n);
    if (buys(order, z)) return buys(order, z + 1) ? -size(order) : -nearest(size(order) * buyFill, 1024n);
    return 0n;
  };
  return {
    trading: price(a) + (price(z) - price(a)) / 2n,
    bidsWh: orders.map((order) => Number(bidOf(order))),
    clearing: { sellLevel: a, buyLevel: z, sellFill: Number(sellFill), buyFill: Number(buyFill) },
  };
}
