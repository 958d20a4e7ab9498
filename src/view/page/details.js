// What lies behind "Details": single points' scores and dimensions, and the stream's settings.

import { histograms, lines } from "./charts.js";
import { nthColour } from "./colours.js";
import { byId, facts, redraw } from "./dom.js";
import { count, percent, short } from "./figures.js";
import { incidents } from "./incidents.js";

const COSINE = 2;
// The incidents that the reader has opened or closed.
const opened = new Map();

export const forgetDetails = () => opened.clear();

function settings({ stored, options: { metric, dimension, alpha, baseline, k, model } }) {
  return facts([
    baseline ? ["Baseline", `${baseline}. Points are compared with that fixed set, and not with their own past.`] : ["Window", `${count(stored)} points. Each new point is compared with these latest ones.`],
    ["Vectors", `${dimension ?? "?"} numbers each${model ? `, from the model ${model}` : ""}, compared by their ${metric === COSINE ? "angle (cosine)" : "distance (euclidean)"}.`],
    ["Neighbours (k)", `${k}. A point is judged by so many of the points that are most like it.`],
    ["Alpha", `${percent(alpha)}. This share of ordinary points is flagged as anomalies by chance. It has no say in findings.`],
  ]);
}

// `bins` are those of the timeline, for all points or for one group.
export function showDetails({ info, timeline, recent, past, trails, incidents: largest }, bins) {
  if (!byId("details").open || !info.options) return;
  redraw(byId("settings"), [info.stored, info.options], () => settings(info));
  const common = { isTimed: timeline.is_timed, include: [0], missing: "Nothing has been scored yet." };
  const over = (value) => bins.map((bin, at) => [timeline.start + (at + 0.5) * timeline.step, value(bin)]).filter(([, y]) => Number.isFinite(y));
  const label = (share) => `${short(100 * share)}%`;
  lines(byId("volume"), [{ colour: "accent", points: over((bin) => bin.points), isFilled: true }], common);
  const flagged = { colour: "accent", points: over((bin) => bin.flagged / bin.judged) };
  const alpha = { colour: "muted", isDashed: true, points: flagged.points.map(([x]) => [x, info.options.alpha]) };
  lines(byId("rate"), [flagged, alpha], { ...common, label });
  lines(byId("score"), [{ colour: "accent", points: over((bin) => bin.total_score / bin.judged) }], common);
  lines(byId("abid"), [{ colour: "accent", points: over((bin) => bin.total_abid / bin.judged) }], common);
  const samples = [
    { name: "latest", colour: "accent", values: recent },
    { name: info.options.baseline ? "baseline" : "before", colour: "muted", values: past },
  ];
  histograms(byId("dimension"), samples, { missing: common.missing, label });
  byId("trails").parentNode.hidden = trails.length === 0;
  const watched = trails.map(({ id, steps }, at) => ({ name: id, colour: nthColour(at), points: steps }));
  lines(byId("trails"), watched, { isTimed: true, missing: "They have too few neighbours yet." });
  redraw(byId("incidents"), largest, (all) => incidents(all, opened));
}
