// The stream on a plane. A dot is given as [x, y, point].

import { colouring } from "./colours.js";
import { byId, directionOf, html, notify, passage, redraw, svg, theirs } from "./dom.js";
import { count, tagText } from "./figures.js";
import { findingName } from "./findings.js";
import { moment } from "./times.js";
import { zoomable } from "./zoom.js";

const REACH_PX = 14;
const MOST_COLOURINGS = 24;
const MARGIN_SHARE = 0.03;
const [STRETCH, GAP_ROOM] = [1, 0.15];
// A name is cut to so many characters, each of about so many pixels, and takes so much height.
const [NAME_LENGTH, LETTER_PX, NAME_PX] = [28, 6.6, 20];
// Until the map is zoomed, a topic needs so many dots to be named.
const DOTS_FOR_A_NAME = 5;
const [dotLayer, nameLayer] = [svg("g", {}), svg("g", { class: "names" })];
// Each dot's and each name's `place` runs from 0 to 1 on both axes.
let [dots, names, context, size] = [[], [], undefined, [0, 0]];

function onScreen({ place }) {
  const { x, y, scale } = zoom.view;
  return [(place[0] - x) * scale * size[0], (place[1] - y) * scale * size[1]];
}

// The largest topics are named first, and the others where there is room.
function arrangeMap() {
  const radius = Math.min(5, 2.4 * zoom.view.scale ** 0.3).toFixed(1);
  for (const dot of dots) {
    const [x, y] = onScreen(dot);
    for (const [name, value] of [["cx", x.toFixed(1)], ["cy", y.toFixed(1)], ["r", radius]]) dot.node.setAttribute(name, value);
  }
  const placed = [];
  for (const name of names.filter((each) => each.dots * zoom.view.scale >= DOTS_FOR_A_NAME)) {
    const [[x, y], half] = [onScreen(name), (LETTER_PX * name.text.length) / 2 + 4];
    if (x < 0 || x > size[0] || y < 0 || y > size[1]) continue;
    const own = { ...name, half, x: Math.max(half, Math.min(size[0] - half, x)), y: Math.max(NAME_PX, y - 8) };
    if (placed.every((other) => Math.abs(other.x - own.x) > other.half + half || Math.abs(other.y - own.y) > NAME_PX)) placed.push(own);
  }
  const written = ({ id, x, y, text }) => svg("text", { x, y, direction: directionOf(text), "data-topic": id }, text);
  nameLayer.replaceChildren(...placed.map(written));
  byId("tip").hidden = true;
}

function dotUnder({ clientX, clientY }) {
  const box = byId("map").getBoundingClientRect();
  const distance = (dot) => Math.hypot(onScreen(dot)[0] - clientX + box.left, onScreen(dot)[1] - clientY + box.top);
  return dots.filter((dot) => distance(dot) <= REACH_PX).toSorted((a, b) => distance(a) - distance(b))[0];
}

function showTip(event) {
  const [tip, dot] = [byId("tip"), dotUnder(event)];
  tip.hidden = !dot;
  if (!dot) return;
  const { id, text, tags, timestamp_ms, finding, topic } = dot.point;
  const [ofTopic, ofFinding] = [context.topics.find((each) => each.id === topic), context.findings.find((each) => each.id === finding)];
  const about = [["Topic ", ofTopic?.label], ["Finding ", ofFinding && findingName(ofFinding)], ["Point ", id + tagText(tags)], ["", moment(timestamp_ms)]];
  tip.replaceChildren(passage(text), ...about.filter(([, words]) => words).map(([name, words]) => html("small", {}, name, theirs(words))));
  const [x, y] = onScreen(dot);
  tip.style.left = `${Math.max(0, Math.min(x - 40, size[0] - tip.offsetWidth))}px`;
  tip.style.top = `${y + 14}px`;
}

function openClicked(event) {
  const [name, { finding, topic } = {}] = [document.elementFromPoint(event.clientX, event.clientY)?.dataset.topic, dotUnder(event)?.point];
  // A finger cannot hover, so its first tap on a dot shows the text.
  if (!name && event.pointerType === "touch" && lastTapped !== dotUnder(event)) {
    lastTapped = dotUnder(event);
    return showTip(event);
  }
  if (name) context.open({ kind: "topic", id: Number(name) });
  else if (finding && (byId("colour").value === "finding" || !topic)) context.open({ kind: "finding", id: finding });
  else if (topic) context.open({ kind: "topic", id: topic });
}

let lastTapped;
const zoom = zoomable(byId("map"), { onMove: arrangeMap, onClick: openClicked });

// The place of the dot that is most in the middle of the others.
function middleOf(own) {
  const some = own.slice(0, 60);
  const remoteness = ({ place }) => some.reduce((sum, other) => sum + Math.sqrt(Math.hypot(place[0] - other.place[0], place[1] - other.place[1])), 0);
  return some.map((dot) => [remoteness(dot), dot.place]).toSorted((a, b) => a[0] - b[0])[0][1];
}

function seek({ detail: { kind, id } }) {
  const own = dots.filter(({ point }) => point[kind] === id);
  if (own.length === 0) return notify(`None of this ${kind}'s points is on the map.`);
  const middle = middleOf(own);
  const distances = own.map(({ place }) => Math.hypot(place[0] - middle[0], place[1] - middle[1])).toSorted((a, b) => a - b);
  for (const dot of dots) dot.node.classList.toggle("sought", dot.point[kind] === id);
  zoom.centre(middle, Math.max(0.12, 3 * distances[Math.floor(0.75 * distances.length)]));
  byId("map").scrollIntoView({ block: "center" });
  byId("map").focus({ preventScroll: true });
}

function offerTags(points) {
  const select = byId("colour");
  const offered = new Set([...select.options].map(({ value }) => value));
  const keys = new Set(points.flatMap(({ tags }) => Object.keys(tags)));
  const fresh = [...keys].filter((key) => !offered.has(`tag:${key}`)).slice(0, Math.max(0, MOST_COLOURINGS - offered.size));
  select.append(...fresh.map((key) => html("option", { value: `tag:${key}` }, `tag ${key}`)));
}

// The gaps between clusters mean little, so a stretch of the axis that has no dots gets less room.
function scaleOf(values) {
  // In whole steps, so that one new dot at the edge does not move all the others.
  const [low, high] = [Math.floor(Math.min(...values) / STRETCH), Math.floor(Math.max(...values) / STRETCH) + 1];
  const isHeld = new Set(values.map((value) => Math.floor(value / STRETCH)));
  const edges = [0];
  for (let step = low; step < high; step += 1) edges.push(edges.at(-1) + (isHeld.has(step) ? 1 : GAP_ROOM));
  return (value) => {
    const step = Math.floor(value / STRETCH);
    return MARGIN_SHARE + ((1 - 2 * MARGIN_SHARE) * (edges[step - low] + value / STRETCH - step)) / edges.at(-1);
  };
}

function topicNames(topics) {
  const byTopic = Map.groupBy(dots, ({ point }) => point.topic);
  const cut = (label) => (label.length > NAME_LENGTH ? `${Array.from(label).slice(0, NAME_LENGTH - 1).join("")}…` : label);
  // Of a label that abider has made, the first two phrases say enough.
  const text = ({ label, renamed }) => cut(renamed ? label : label.split(", ").slice(0, 2).join(", "));
  const name = (topic) => ({ id: topic.id, text: text(topic), dots: byTopic.get(topic.id).length, place: middleOf(byTopic.get(topic.id)) });
  return topics.filter(({ id }) => byTopic.has(id)).map(name);
}

export function forgetMap() {
  zoom.move(0);
  for (const option of byId("colour").querySelectorAll('[value^="tag:"]')) option.remove();
}

// `given` has the stream's `findings` and `topics`, whether it `includes` a point, and how to `open` either.
export function drawMap(all, given) {
  const [across, down] = [0, 1].map((axis) => scaleOf(all.map((dot) => dot[axis])));
  const shown = all.filter(([, , point]) => given.includes(point)).toSorted((a, b) => Boolean(a[2].finding) - Boolean(b[2].finding));
  const points = shown.map(([, , point]) => point);
  const width = byId("map").parentNode.clientWidth;
  offerTags(points);
  const [paint, legend] = colouring(byId("colour").value, points, given);
  const sought = new Set(dots.filter(({ node }) => node.matches(".sought")).map(({ point }) => point.id));
  dots = shown.map(([x, y, point]) => ({ point, place: [across(x), down(y)], node: svg("circle", paint(point)) }));
  for (const { node, point } of dots) if (sought.has(point.id)) node.classList.add("sought");
  [context, names, size] = [given, topicNames(given.topics), [width, Math.min(560, width)]];
  dotLayer.replaceChildren(...dots.map(({ node }) => node));
  byId("map").replaceChildren(svg("svg", { viewBox: `0 0 ${size.join(" ")}`, "aria-hidden": "true" }, dotLayer, nameLayer));
  byId("map").hidden = dots.length === 0;
  redraw(byId("map-legend"), legend.map((node) => node.outerHTML), () => legend);
  const part = dots.length < given.points ? `A sample of ${count(dots.length)} of the ${count(given.points)} points` : "All the points";
  const bias = dots.length < given.points && given.findings.length ? ", with more of the findings' than their share" : "";
  byId("map-note").textContent = dots.length ? `${part} ${given.source.isReport ? "in the file" : "in the window"}${bias}. Points that are alike lie together.` : "There are no points to draw yet.";
  arrangeMap();
}

byId("map").addEventListener("seek", seek);
byId("map").addEventListener("pointermove", (event) => event.buttons || showTip(event));
byId("map").addEventListener("pointerleave", ({ pointerType }) => (byId("tip").hidden ||= pointerType === "mouse"));
for (const [id, factor] of [["zoom-in", 2], ["zoom-out", 0.5], ["zoom-none", 0]]) byId(id).addEventListener("click", () => zoom.move(factor));
