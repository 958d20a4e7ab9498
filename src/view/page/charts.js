// Small SVG charts. A series is { name, colour, points: [[x, y], ...] }, and its colour a class.

import { empty, html, svg, theirs } from "./dom.js";
import { count, short } from "./figures.js";
import { DAY, moment, spanName, timeMark, zoneOffset } from "./times.js";

const HEIGHT = 150;
// For a chart that is not on the screen, and may yet be printed.
const UNSEEN_WIDTH = 480;
const MARGIN = { left: 46, right: 12, top: 8, bottom: 20 };

function extent(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const room = high - low > 1e-10 * Math.abs(high) ? 0 : Math.max(1, 1e-9 * Math.abs(high));
  return [low - room, high + room];
}

function roundStep([low, high], most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  return [1, 2, 5, 10].map((factor) => factor * power).find((step) => (high - low) / step <= most);
}

const TIME_STEPS = [1, 5, 15, 60, 300, 900, 3600, 3 * 3600, 6 * 3600, 12 * 3600].map((seconds) => 1000 * seconds);

const DAY_STEPS = [1, 2, 4, 7, 14].map((days) => DAY * days);
const MONTH = (365.2425 / 12) * DAY;

const timeStep = ([low, high], most) =>
  [...TIME_STEPS, ...DAY_STEPS, MONTH, 2 * MONTH, 3 * MONTH, 6 * MONTH].find((step) => (high - low) / step <= most) ??
  12 * MONTH * Math.max(1, roundStep([low / MONTH / 12, high / MONTH / 12], most));

function startOfMonth(milliseconds) {
  const date = new Date(milliseconds + MONTH / 2);
  return Date.UTC(date.getUTCFullYear(), date.getUTCMonth());
}

function ticks([low, high], step) {
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.min(50, Math.floor(high / step + 1e-9) - first + 1);
  return Array.from({ length }, (_, at) => (first + at) * step);
}

function chart(node, series, draw, { title, isTimed = false, label = short, include = [], marks = [], missing, readout }) {
  const points = series.flatMap((each) => each.points);
  if (points.length === 0) return node.replaceChildren(empty(missing));
  const width = node.clientWidth ? Math.max(120, node.clientWidth) : UNSEEN_WIDTH;
  const xs = extent(points.map(([x]) => x));
  const data = extent([...points.map(([, y]) => y), ...include]);
  const step = roundStep(data, 4);
  const ys = [Math.floor(data[0] / step) * step, Math.ceil(data[1] / step) * step];
  const [left, right, bottom] = [MARGIN.left, width - MARGIN.right, HEIGHT - MARGIN.bottom];
  const x = (value) => left + ((value - xs[0]) / (xs[1] - xs[0])) * (right - left);
  const y = (value) => bottom - ((value - ys[0]) / (ys[1] - ys[0])) * (bottom - MARGIN.top);
  const rules = ticks(ys, step).flatMap((at) => [
    svg("line", { class: "rule", x1: left, x2: right, y1: y(at), y2: y(at) }),
    svg("text", { x: left - 6, y: y(at) + 4, "text-anchor": "end" }, label(at)),
  ]);
  const across = (isTimed ? timeStep : roundStep)(xs, Math.max(2, Math.floor(width / 64)));
  const ahead = isTimed ? zoneOffset(xs[1]) : 0;
  const labels = ticks([xs[0] + ahead, xs[1] + ahead], across)
    .map((at) => (isTimed && across >= MONTH ? startOfMonth(at) : at))
    .filter((at) => x(at - ahead) < width - 22)
    .map((at) =>
      svg("text", { x: x(at - ahead), y: HEIGHT - 4, "text-anchor": "middle" }, isTimed ? timeMark(at, across) : short(at)),
    );
  const onsets = marks
    .filter(({ at }) => at >= xs[0] && at <= xs[1])
    .map(({ at, colour, name }) =>
      svg("path", { class: `trace dashed ${colour}`, d: `M${x(at)},${MARGIN.top}V${bottom}` }, svg("title", {}, name)),
    );
  const traces = series.map((each) => svg("g", { class: each.colour }, draw(each, x, y)));
  const named = series.filter((each) => each.name);
  const legend = named.map((each) => html("span", { class: each.colour, title: each.name }, theirs(each.name)));
  const name = title ?? node.previousElementSibling.textContent;
  const picture = svg("svg", { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": name }, rules, labels, traces, onsets);
  const reading = html("small", { class: "reading" });
  picture.addEventListener("pointermove", ({ offsetX }) => {
    reading.textContent = readout?.(xs[0] + ((offsetX - left) / (right - left)) * (xs[1] - xs[0])) ?? "";
  });
  picture.addEventListener("pointerleave", () => (reading.textContent = ""));
  node.replaceChildren(html("div", { class: "legend" }, legend, reading), picture);
}

// The doubled first point makes a series of one visible.
const path = (points, x, y) =>
  [...points.slice(0, 1), ...points].map(([a, b], at) => `${at ? "L" : "M"}${x(a).toFixed(1)},${y(b).toFixed(1)}`).join("");

export function lines(node, series, options) {
  const draw = ({ points, isDashed, isFilled }, x, y) => {
    const trace = svg("path", { class: isDashed ? "trace dashed" : "trace", d: path(points, x, y) });
    if (!isFilled || points.length === 0) return trace;
    const outline = [[points[0][0], 0], ...points, [points.at(-1)[0], 0]];
    return [svg("path", { class: "area", d: path(outline, x, y) }), trace];
  };
  chart(node, series, draw, options);
}

const UNIT_LABELS = { points: short, number: short, share: (share) => `${short(100 * share)}%` };

// As in "Points in each 6 hours".
export const countsTitle = ({ is_timed, step }) => `Points in each ${is_timed ? spanName(step) : `${count(step)} of the stream`}`;

// What was seen, over the band that was expected. Each of the `bins` is [x, y, band].
export function againstBand(node, { unit, is_timed: isTimed, bins }, options = {}) {
  const [label, banded] = [UNIT_LABELS[unit], bins.filter((bin) => bin[2])];
  const edge = (side) => banded.map(([x, , band]) => [x, band[side]]);
  const band = { name: "expected", colour: "muted", points: [...edge(1), ...edge(0).toReversed()], isBand: true };
  const seen = { name: "seen", colour: "accent", points: bins.map(([x, y]) => [x, y]) };
  const draw = ({ points, isBand }, x, y) => svg("path", { class: isBand ? "band" : "trace", d: path(points, x, y) });
  const readout = (at) => {
    const [x, y, expected] = bins.reduce((best, bin) => (Math.abs(bin[0] - at) < Math.abs(best[0] - at) ? bin : best));
    const ends = expected?.map((end) => label(unit === "points" ? Math.round(end) : end));
    return `${isTimed ? moment(x) : `Point ${count(x)}`}: ${label(y)}${ends ? `, expected ${ends.join(" to ")}` : ""}`;
  };
  const common = { isTimed, label, readout, include: [0], missing: "There is too little history to draw." };
  chart(node, banded.length ? [band, seen] : [seen], draw, { ...common, ...options });
}

// A trend without axes, from zero up.
export function sparkline(values) {
  const [width, height, most] = [96, 22, Math.max(1, ...values)];
  const x = (at) => (width * at) / Math.max(1, values.length - 1);
  const y = (value) => height - 1 - ((height - 2) * value) / most;
  const points = values.map((value, at) => [at, value]);
  const area = svg("path", { class: "area", d: path([[0, 0], ...points, [values.length - 1, 0]], x, y) });
  return svg("svg", { class: "sparkline accent", width, height, "aria-hidden": "true" }, area, svg("path", { class: "trace", d: path(points, x, y) }));
}

// Here a series has `values`. The first is filled, and the others are outlined over it.
export function histograms(node, samples, options) {
  const BINS = 24;
  const [low, high] = extent(samples.flatMap((each) => each.values));
  const edge = (bin) => low + (bin * (high - low)) / BINS;
  const outline = ({ values }) => {
    const shares = Array.from({ length: BINS }, () => 0);
    for (const value of values) {
      shares[Math.min(BINS - 1, Math.floor((BINS * (value - low)) / (high - low)))] += 1 / values.length;
    }
    const steps = shares.flatMap((share, bin) => [[edge(bin), share], [edge(bin + 1), share]]);
    return values.length ? [[low, 0], ...steps, [high, 0]] : [];
  };
  const series = samples.map((each, at) => ({ ...each, isFilled: at === 0, points: outline(each) }));
  const draw = ({ points, isFilled }, x, y) =>
    svg("path", { class: isFilled ? "mark" : "trace", d: path(points, x, y) });
  chart(node, series, draw, options);
}
