// Times in words, in the reader's zone unless another was chosen with `--timezone`.

import { plural } from "./figures.js";

export const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const CLOCK = { hour: "2-digit", minute: "2-digit" };
const DATE = { day: "numeric", month: "short", year: "numeric" };
const READERS_ZONE = new Intl.DateTimeFormat().resolvedOptions().timeZone ?? "UTC";
// Making one takes far longer than using it.
const formats = new Map();
let zone = READERS_ZONE;

function written(milliseconds, parts, timeZone) {
  const [key, date] = [JSON.stringify([parts, timeZone]), new Date(milliseconds)];
  if (!formats.has(key)) formats.set(key, new Intl.DateTimeFormat("en-GB", { ...parts, timeZone }));
  return Number.isNaN(date.getTime()) ? "" : formats.get(key).format(date).replaceAll(",", "").replace("Sept", "Sep");
}

export const zoneName = () => zone;

export function setZone(chosen) {
  try {
    written(0, {}, chosen ?? READERS_ZONE);
    zone = chosen ?? READERS_ZONE;
  } catch {
    // A browser that does not know the zone goes on in its own, and names that beside each time.
  }
}

// As in `+05:30`.
function offsetText(milliseconds) {
  return /GMT([+-]\d\d:\d\d)/.exec(written(milliseconds, { timeZoneName: "longOffset" }, zone))?.[1] ?? "+00:00";
}

// In milliseconds: how far the zone's clocks are ahead of UTC at this time.
export function zoneOffset(milliseconds) {
  const [, sign, hours, minutes] = /(.)(\d+):(\d+)/.exec(offsetText(milliseconds));
  return MINUTE * Number(`${sign}${60 * hours + Number(minutes)}`);
}

// In each of these, zero stands for no time.
export const moment = (milliseconds) => (milliseconds ? written(milliseconds, { weekday: "short", ...DATE, ...CLOCK, timeZoneName: "short" }, zone) : "");

export const dayOf = (milliseconds) => (milliseconds ? written(milliseconds, DATE, zone) : "");

export function timeForCsv(milliseconds) {
  const text = milliseconds && new Date(milliseconds + zoneOffset(milliseconds)).toJSON();
  return text ? text.slice(0, -5).replace("T", " ") + offsetText(milliseconds) : "";
}

const UNITS = [["year", 365 * DAY], ["month", 30 * DAY], ["day", DAY], ["hour", HOUR], ["minute", MINUTE]];

// In the largest unit of which it has two.
export function duration(milliseconds) {
  const [name, length] = UNITS.find((unit) => milliseconds >= 2 * unit[1]) ?? UNITS.at(-1);
  return milliseconds < MINUTE ? "under a minute" : plural(Math.floor(milliseconds / length), name);
}

// For a whole number of hours, days or weeks: "day", or "4 weeks".
export function spanName(milliseconds) {
  const [name, length] = [["week", 7 * DAY], ["day", DAY], ["hour", HOUR]].find((unit) => milliseconds % unit[1] === 0);
  return milliseconds === length ? name : plural(milliseconds / length, name);
}

// A mark on an axis whose marks are `step` apart. The zone's offset has been added to it.
export function timeMark(milliseconds, step) {
  if (step >= 365 * DAY) return written(milliseconds, { year: "numeric" }, "UTC");
  if (step >= 30 * DAY) return written(milliseconds, { month: "short", year: "numeric" }, "UTC");
  if (milliseconds % DAY === 0) return written(milliseconds, { day: "numeric", month: "short" }, "UTC");
  return written(milliseconds, step < MINUTE ? { ...CLOCK, second: "2-digit" } : CLOCK, "UTC");
}
