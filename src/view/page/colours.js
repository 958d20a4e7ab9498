// The ways to colour the map. Each gives a function for a point's attributes, and a legend.

import { html, svg, theirs } from "./dom.js";
import { count, short } from "./figures.js";
import { bySeverity, findingName } from "./findings.js";
import { dayOf } from "./times.js";

// The style sheet has so many. More could not be told apart, so the rest share one that is none of them.
const COLOURS = 16;

export const nthColour = (at) => (at < COLOURS ? `colour-${at}` : "other");

const ramp = (share) => `hsl(${Math.round(235 - 205 * share)} 72% 55%)`;

function byNumber(points, value, label) {
  const sorted = points.map(value).filter((each) => each !== null).toSorted((a, b) => a - b);
  const [low, high] = [0.02, 0.98].map((share) => sorted[Math.floor(share * sorted.length)] ?? 0);
  const share = (number) => Math.min(1, Math.max(0, (number - low) / (high - low || 1)));
  const swatch = (number) => html("span", { class: "plain" }, svg("svg", { width: 10, height: 10 }, svg("circle", { cx: 5, cy: 5, r: 4, fill: ramp(share(number)) })), ` ${label(number)}`);
  return [(point) => (value(point) === null ? { class: "faint" } : { fill: ramp(share(value(point))) }), [low, (low + high) / 2, high].map(swatch)];
}

// Each of the `classes` is { value, name, href }, and the most important comes first.
function byClass(points, valueOf, classes, noun) {
  const present = new Set(points.map(valueOf));
  const drawn = classes.filter(({ value }) => present.has(value));
  const colours = new Map(drawn.map(({ value }, at) => [value, nthColour(at)]));
  const entry = ({ value, name, href }) =>
    html(href ? "a" : "span", { title: name, ...(href && { href, "data-key": href }) }, html("i", { class: colours.get(value), "aria-hidden": "true" }, "● "), theirs(name));
  const others = drawn.length > COLOURS ? [entry({ value: drawn.at(-1).value, name: `${count(drawn.length - COLOURS)} other ${noun}` })] : [];
  const legend = [...drawn.slice(0, COLOURS).map(entry), ...others];
  for (const node of legend) node.classList.add("plain");
  return [(point) => ({ class: colours.get(valueOf(point)) ?? "faint" }), legend];
}

function byTag(points, key) {
  const valueOf = ({ tags }) => (Object.hasOwn(tags, key) ? tags[key] : null);
  const groups = [...Map.groupBy(points, valueOf)].filter(([value]) => value !== null).toSorted((a, b) => b[1].length - a[1].length);
  return byClass(points, valueOf, groups.map(([value]) => ({ value, name: value })), "values");
}

export function colouring(choice, points, { findings, topics, isTimed, source }) {
  const named = (kind, id, name) => ({ value: id, name, href: source.link({ kind, id }) });
  if (choice.startsWith("tag:")) return byTag(points, choice.slice(4));
  if (choice === "topic") return byClass(points, ({ topic }) => topic, topics.map(({ id, label }) => named("topic", id, label)), "topics");
  if (choice === "dimension") return byNumber(points, ({ abid }) => abid, short);
  if (choice === "time" && isTimed) return byNumber(points, (point) => point.timestamp_ms || null, dayOf);
  // A baseline's points have huge numbers.
  if (choice === "time") return byNumber(points, ({ number }) => (number < 2 ** 62 ? number : null), (number) => `point ${count(Math.round(number))}`);
  const classOf = (finding) => named("finding", finding.id, finding.label ? `${finding.kind}: ${finding.label}` : findingName(finding));
  return byClass(points, ({ finding }) => finding, findings.toSorted(bySeverity).map(classOf), "findings");
}
