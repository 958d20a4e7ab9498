// The stream on a plane. A dot is [x, y, point].

import { byId, count, empty, html, moment, nthColour, short, svg, tagText } from "./dom.js";

const TAG_VALUES = 7;
const REACH_PX = 14;

const ramp = (share) => `hsl(${Math.round(235 - 205 * share)} 72% 55%)`;

// Each way of colouring gives a dot's attributes, and a legend.
function byNumber(dots, value, label) {
  const sorted = dots.map(([, , point]) => value(point)).filter((each) => each !== null).toSorted((a, b) => a - b);
  const [low, high] = [0.02, 0.98].map((share) => sorted[Math.floor(share * sorted.length)] ?? 0);
  const share = (number) => Math.min(1, Math.max(0, (number - low) / (high - low || 1)));
  const swatch = (number) => html("span", { class: "plain" }, svg("svg", { width: 10, height: 10 }, svg("circle", { cx: 5, cy: 5, r: 4, fill: ramp(share(number)) })), ` ${label(number)}`);
  return [(point) => (value(point) === null ? { class: "faint" } : { fill: ramp(share(value(point))) }), [low, (low + high) / 2, high].map(swatch)];
}

function byTag(dots, key) {
  const groups = [...Map.groupBy(dots, ([, , { tags }]) => (Object.hasOwn(tags, key) ? tags[key] : null))];
  const values = groups.filter(([value]) => value !== null).toSorted((a, b) => b[1].length - a[1].length).slice(0, TAG_VALUES).map(([value]) => value).toSorted();
  const colour = ({ tags }) => (values.includes(tags[key]) ? nthColour(values.indexOf(tags[key])) : "faint");
  return [(point) => ({ class: colour(point) }), values.map((value, at) => html("span", { class: nthColour(at), title: value }, value))];
}

function byFinding(dots, findings) {
  const shown = findings.filter(({ id }) => dots.some(([, , point]) => point.finding === id));
  const entry = ({ id, kind, label }) => html("span", { class: nthColour(id - 1), title: label }, `${id} · ${kind}`);
  return [({ finding }) => ({ class: finding ? nthColour(finding - 1) : "faint" }), shown.map(entry)];
}

function colouring(choice, dots, { findings, isTimed }) {
  if (choice.startsWith("tag:")) return byTag(dots, choice.slice(4));
  if (choice === "dimension") return byNumber(dots, ({ abid }) => abid, short);
  if (choice !== "time") return byFinding(dots, findings);
  return isTimed ? byNumber(dots, (point) => point.timestamp_ms, moment) : byNumber(dots, (point) => (point.number < 2 ** 62 ? point.number : null), (n) => `point ${count(Math.round(n))}`);
}

function offerTags(dots) {
  const select = byId("colour");
  const offered = new Set([...select.options].map(({ value }) => value));
  const keys = new Set(dots.flatMap(([, , { tags }]) => Object.keys(tags)));
  const fresh = [...keys].filter((key) => !offered.has(`tag:${key}`)).slice(0, Math.max(0, 24 - offered.size));
  select.append(...fresh.map((key) => html("option", { value: `tag:${key}` }, `tag ${key}`)));
}

// A finding's number stands by the member that is most in the middle of the others.
function flags(dots, findings, place) {
  return findings.flatMap(({ id }) => {
    const own = dots.filter(([, , point]) => point.finding === id).slice(0, 80);
    const remoteness = ([x, y]) => own.reduce((sum, [a, b]) => sum + Math.sqrt(Math.hypot(x - a, y - b)), 0);
    const [middle] = own.map((dot) => [remoteness(dot), place(dot)]).toSorted((a, b) => a[0] - b[0]);
    return middle ? [svg("text", { class: `flag ${nthColour(id - 1)}`, x: middle[1][0] + 10, y: middle[1][1] - 10 }, String(id))] : [];
  });
}

function followPointer(picture, tip, dots, place) {
  const show = ({ clientX, clientY }) => {
    const box = picture.getBoundingClientRect();
    const distance = (dot) => Math.hypot(place(dot)[0] - clientX + box.left, place(dot)[1] - clientY + box.top);
    const nearest = dots.reduce((best, dot) => (distance(dot) < distance(best) ? dot : best));
    tip.hidden = distance(nearest) > REACH_PX;
    const { id, text, tags, timestamp_ms, finding } = nearest[2];
    const about = [`Point ${id}${tagText(tags)}`, moment(timestamp_ms), finding && `finding ${finding}`];
    tip.replaceChildren(text, html("small", {}, about.filter(Boolean).join(" · ")));
    const [x, y] = place(nearest);
    tip.style.left = `${Math.max(0, Math.min(x - 40, box.width - tip.offsetWidth))}px`;
    tip.style.top = `${picture.parentNode.offsetTop + y + 14}px`;
  };
  picture.addEventListener("pointermove", show);
  picture.addEventListener("pointerdown", show);
  picture.addEventListener("pointerleave", ({ pointerType }) => (tip.hidden ||= pointerType === "mouse"));
}

export function drawMap(node, all, context) {
  const dots = all.filter(([, , point]) => context.includes(point));
  if (dots.length === 0) return node.replaceChildren(empty("There are no points to draw yet."));
  offerTags(dots);
  const [width, height] = [node.clientWidth, Math.min(440, node.clientWidth)];
  // In whole steps, so that one new dot at the edge does not move all the others.
  const bounds = (axis) => [Math.floor(Math.min(...all.map((dot) => dot[axis])) / 4) * 4 - 1, Math.ceil(Math.max(...all.map((dot) => dot[axis])) / 4) * 4 + 1];
  const [[left, right], [top, bottom]] = [bounds(0), bounds(1)];
  const place = ([x, y]) => [(width * (x - left)) / (right - left), (height * (y - top)) / (bottom - top)];
  const [paint, legend] = colouring(byId("colour").value, dots, context);
  const circle = (dot) => svg("circle", { cx: place(dot)[0].toFixed(1), cy: place(dot)[1].toFixed(1), r: 2.4, ...paint(dot[2]) });
  const ordered = dots.toSorted((a, b) => Boolean(a[2].finding) - Boolean(b[2].finding));
  const picture = svg("svg", { width, height, role: "img", "aria-label": "A map of the points" }, ordered.map(circle), flags(dots, context.findings, place));
  const tip = html("div", { class: "tip", hidden: "" });
  node.replaceChildren(html("div", { class: "legend" }, legend), html("div", {}, picture), tip);
  followPointer(picture, tip, dots, place);
}
