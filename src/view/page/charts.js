// Small SVG charts. A series is { name, colour, points: [[x, y], ...] }, and its colour a class.

import { clock, empty, html, short, svg } from "./dom.js";

const HEIGHT = 160;
const MARGIN = { left: 42, right: 12, top: 8, bottom: 20 };

function extent(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const room = high - low > 1e-10 * Math.abs(high) ? 0 : Math.max(1, 1e-9 * Math.abs(high));
  return [low - room, high + room];
}

function roundStep([low, high], most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  return [1, 2, 5, 10].map((factor) => factor * power).find((step) => (high - low) / step <= most);
}

const timeStep = ([low, high], most) =>
  [1, 2, 5, 10, 30, 60, 120, 300, 600].find((step) => (high - low) / step <= most) ??
  roundStep([low, high], most);

function ticks([low, high], step) {
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, at) => (first + at) * step);
}

function chart(node, series, draw, { isTimed = false, label = short, include = [], missing }) {
  const points = series.flatMap((each) => each.points);
  if (points.length === 0) return node.replaceChildren(empty(missing));
  const width = node.clientWidth;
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
  const most = Math.max(2, Math.floor(width / (isTimed ? 90 : 50)));
  const labels = ticks(xs, (isTimed ? timeStep : roundStep)(xs, most))
    .filter((at) => !isTimed || x(at) < width - 26)
    .map((at) =>
      svg("text", { x: x(at), y: HEIGHT - 4, "text-anchor": "middle" }, (isTimed ? clock : short)(at)),
    );
  const marks = series.map((each) => svg("g", { class: each.colour }, draw(each, x, y)));
  const legend = series.map((each) => html("span", { class: each.colour, title: each.name }, each.name));
  const title = node.previousElementSibling.textContent;
  node.replaceChildren(
    html("div", { class: "legend" }, legend),
    svg("svg", { width, height: HEIGHT, role: "img", "aria-label": title }, rules, labels, marks),
  );
}

// The doubled first point makes a series of one visible.
const path = (points, x, y) =>
  [...points.slice(0, 1), ...points].map(([a, b], at) => `${at ? "L" : "M"}${x(a)},${y(b)}`).join("");

export function lines(node, series, options) {
  const draw = ({ points, isDashed }, x, y) =>
    svg("path", { class: isDashed ? "trace dashed" : "trace", d: path(points, x, y) });
  chart(node, series, draw, { isTimed: true, ...options });
}

export function scatter(node, series, options) {
  const draw = ({ points }, x, y) =>
    points.map(([a, b]) => svg("circle", { class: "mark", cx: x(a), cy: y(b), r: 2.2 }));
  chart(node, series, draw, options);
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
