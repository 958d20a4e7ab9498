// Fetches the daemon's state once a second, and lays it out.

import { histograms, lines, scatter } from "./charts.js";
import { byId, count, html, percent, redraw, short } from "./dom.js";
import { drift, incidents } from "./incidents.js";

const STREAMS_SHOWN = 200;
const COLOURS = ["accent", "good", "warn", "violet", "alarm", "muted"];
// The incidents that the reader has opened or closed.
const opened = new Map();
let latest;

function stateOf(info) {
  if (info.error) return ["alarm", "stopped"];
  if (info.warm_up < 1) return ["accent", `warming up, ${Math.floor(100 * info.warm_up)}%`];
  if (info.drifting.length) return ["warn", info.drifting.join(", ").replaceAll("_", " ")];
  return ["good", "steady"];
}

function showStreams({ streams, chosen }) {
  byId("filter").hidden = streams.length < 10 && !byId("filter").value;
  const matching = streams.filter((info) => info.name.includes(byId("filter").value));
  const entries = matching.slice(0, STREAMS_SHOWN).map((info) => [info.name, info.warm_up, ...stateOf(info)]);
  const link = ([name, warmUp, colour, state]) =>
    html(
      "a",
      { href: `#${name}`, "aria-current": name === chosen.info.name },
      html("b", {}, name),
      html("small", { class: `dot ${colour}` }, state),
      warmUp < 1 ? html("progress", { value: warmUp }) : [],
    );
  redraw(byId("streams"), [entries, chosen?.info.name], () => entries.map(link));
}

function optionsText({ k, metric, dimension, window, alpha, baseline }) {
  const against = baseline ? `baseline ${baseline}` : `window ${window ? count(window) : "unbounded"}`;
  const shape = `${dimension ?? "?"} dimensions · ${metric === 2 ? "cosine" : "euclidean"}`;
  return `${shape} · k = ${k} · ${against} · alpha ${percent(alpha)}`;
}

function showFigures(info, seconds, recent, now) {
  const total = (span, field) =>
    seconds.filter(({ time }) => time < now && time >= now - span).reduce((sum, each) => sum + each[field], 0);
  const median = recent.toSorted((a, b) => a - b)[recent.length >> 1];
  const figures = {
    Points: count(info.points),
    "Points a second": short(total(5, "points") / 5),
    "Flagged, last minute": total(60, "points") ? percent(total(60, "anomalies") / total(60, "points")) : "–",
    "Median ABID": median === undefined ? "–" : median.toFixed(1),
    "In the window": count(info.stored),
    Watched: count(info.watched),
  };
  const tile = ([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value));
  redraw(byId("figures"), Object.entries(figures), (all) => all.map(tile));
}

function showCharts({ info, history: { seconds, points, trails }, recent, past }) {
  const missing = "Nothing has been scored lately.";
  const overTime = (name, colour, value) => ({ name, colour, points: seconds.map((s) => [s.time, value(s)]) });
  const highest = overTime("highest", "alarm", (s) => s.top_score);
  lines(byId("score"), [overTime("mean", "accent", (s) => s.total_score / s.points), highest], { missing });
  const alpha = { ...overTime("alpha", "muted", () => info.options.alpha), isDashed: true };
  const flagged = overTime("flagged", "alarm", (s) => s.anomalies / s.points);
  lines(byId("rate"), [flagged, alpha], { missing, label: percent, include: [0] });
  const samples = [
    { name: "now", colour: "accent", values: recent },
    { name: info.options?.baseline ? "baseline" : "before", colour: "muted", values: past },
  ];
  histograms(byId("dimension"), samples, { missing, label: percent });
  const kind = (name, colour, flag) => ({ name, colour, points: points.filter((point) => point[2] === flag) });
  scatter(byId("scatter"), [kind("ordinary", "accent", false), kind("flagged", "alarm", true)], { missing });
  const watched = trails.map(({ id, steps }, at) => ({ name: id, colour: COLOURS[at], points: steps }));
  lines(byId("trails"), watched, { missing: "Watch a point with: abider watch add" });
}

function show() {
  if (!latest) return;
  byId("build").textContent = `${latest.version} · ${latest.simd}`;
  showStreams(latest);
  byId("welcome").hidden = Boolean(latest.chosen);
  byId("detail").hidden = !latest.chosen;
  if (!latest.chosen) return;
  // A stream that has stopped comes with its `info` alone.
  const nothing = { history: { seconds: [], points: [], trails: [] }, recent: [], past: [] };
  const chosen = { ...nothing, findings: { incidents: [], drift_events: [] }, ...latest.chosen };
  const { info, findings } = chosen;
  const [colour, state] = stateOf(info);
  document.title = `${info.name} · abider`;
  byId("name").textContent = info.name;
  Object.assign(byId("state"), { className: `badge ${colour}`, textContent: state });
  byId("options").textContent = info.options ? optionsText(info.options) : "";
  Object.assign(byId("stopped"), { hidden: !info.error, textContent: info.error });
  showFigures(info, chosen.history.seconds, chosen.recent, latest.now);
  showCharts(chosen);
  const listed = { all: findings.incidents, order: byId("order").value };
  redraw(byId("incidents"), listed, (data) => incidents(data, opened));
  redraw(byId("drift"), findings.drift_events, drift);
}

async function refresh() {
  const { hash, origin, pathname } = location;
  let trouble = "";
  try {
    // Built from the origin, since fetch refuses an address that holds a login.
    const url = new URL(`page/data?stream=${encodeURIComponent(hash.slice(1))}`, origin + pathname);
    const response = await fetch(url, { signal: AbortSignal.timeout(10_000) });
    if (!response.ok) throw new Error(await response.text());
    const data = await response.json();
    if (hash === location.hash) latest = data;
  } catch (error) {
    trouble = `The daemon does not answer, so what you see may be old. (${error.message})`;
  }
  Object.assign(byId("trouble"), { hidden: !trouble, textContent: trouble });
  show();
}

async function poll() {
  try {
    if (!document.hidden) await refresh();
  } finally {
    setTimeout(poll, 1000);
  }
}

const theme = document.documentElement.dataset;
theme.theme = localStorage.getItem("theme") ?? "";
byId("theme").addEventListener("click", () => {
  const isDark = theme.theme ? theme.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  theme.theme = isDark ? "light" : "dark";
  localStorage.setItem("theme", theme.theme);
});
byId("order").addEventListener("change", show);
byId("filter").addEventListener("input", show);
addEventListener("resize", show);
addEventListener("hashchange", () => {
  opened.clear();
  refresh();
});
poll();
