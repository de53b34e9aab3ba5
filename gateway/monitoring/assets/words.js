// How the dashboard writes numbers and times.
import { element, signed } from "./assets/page.js";

const cents = new Intl.NumberFormat("en-GB", {
  minimumFractionDigits: 2,
  maximumFractionDigits: 2,
  signDisplay: "negative",
});

export const money = (amount) => signed(cents.format(amount));
export const number = (value) => value?.toLocaleString("en-GB") ?? "–";
export const total = (values) => values.reduce((sum, value) => sum + value, 0);
export const outOf = (part, whole) => `${number(part)} / ${number(whole)}`;
export const marked = (tone, isOdd, text) => (isOdd ? element(`span.${tone}`, text) : text);
export const meterCount = ({ online, offline, unknown }) => online + offline + unknown;
export const isProRata = ({ info }) => info.matching === "pro-rata";

/** Sets what stands between backticks as code. */
export const withCode = (text) => text.split("`").map((part, i) => (i % 2 ? element("code", part) : part));

export function timeFormats(timeZone) {
  const format = (parts) => {
    const formatter = new Intl.DateTimeFormat("en-GB", { timeZone, ...parts });
    return (time) => formatter.format(new Date(time));
  };
  const [day, clock] = [
    { day: "numeric", month: "short" },
    { hour: "2-digit", minute: "2-digit" },
  ];
  return { day: format(day), clock: format(clock), when: format({ ...day, ...clock }) };
}
