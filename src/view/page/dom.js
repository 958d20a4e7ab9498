// Builds elements. Strings only ever become text nodes, so users' ids and tags stay text.

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat());
  return node;
}

export const html = (tag, attributes, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const byId = (id) => document.getElementById(id);

export const empty = (text) => html("p", { class: "empty" }, text);

const drawn = new WeakMap();

// Leaves a node alone while its data stand, which keeps the reader's selection and focus.
export function redraw(node, data, draw) {
  const key = JSON.stringify(data);
  if (drawn.get(node) !== key) node.replaceChildren(...[draw(data)].flat());
  drawn.set(node, key);
}

export const count = (value) => value.toLocaleString("en");

export const short = (value) =>
  value.toLocaleString("en", {
    maximumSignificantDigits: 3,
    notation: Math.abs(value) >= 1e12 ? "scientific" : "compact",
  });

export const percent = (share) => `${short(100 * share)}%`;

export const tagText = (tags) => Object.entries(tags).map(([key, value]) => ` ${key}=${value}`).join("");

const written = (date, parts, timeZone = "UTC") => date.toLocaleString("en-GB", { ...parts, timeZone });
const CLOCK = { hour: "2-digit", minute: "2-digit" };

// That of the findings' sentences.
let zone = "UTC";

export function setZone(name = "UTC") {
  try {
    written(new Date(), {}, name);
    zone = name;
  } catch {
    // A browser that does not know the zone goes on in UTC, and says so beside each time.
  }
}

// In milliseconds: how far the zone's clocks are ahead of UTC at this time.
export function zoneOffset(milliseconds) {
  const text = written(new Date(milliseconds), { timeZoneName: "longOffset" }, zone);
  const [, sign, hours, minutes] = /GMT([+-])(\d\d):(\d\d)/.exec(text) ?? [];
  return sign ? 60_000 * Number(`${sign}${60 * hours + Number(minutes)}`) : 0;
}

// Zero stands for none.
export function moment(milliseconds) {
  const date = new Date(milliseconds);
  if (!milliseconds || Number.isNaN(date.getTime())) return "";
  return written(date, { day: "numeric", month: "short", year: "numeric", ...CLOCK, timeZoneName: "short" }, zone);
}

export const DAY = 86_400_000;

// A mark on an axis whose marks are `step` apart. The zone's offset has been added to it.
export function timeMark(milliseconds, step) {
  const date = new Date(milliseconds);
  if (Number.isNaN(date.getTime())) return "";
  if (step >= 30 * DAY) return written(date, { month: "short", year: "numeric" });
  if (milliseconds % DAY === 0) return written(date, { day: "numeric", month: "short" });
  return written(date, step < 60_000 ? { ...CLOCK, second: "2-digit" } : CLOCK);
}

const COLOURS = ["alarm", "violet", "warn", "good", "accent", "pink", "teal"];

export const nthColour = (at) => COLOURS[at % COLOURS.length];
