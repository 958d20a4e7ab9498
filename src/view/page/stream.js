// Lays out one stream, for the live page and for a report alike.

import { histograms, lines } from "./charts.js";
import { byId, count, html, nthColour, percent, redraw, setZone } from "./dom.js";
import { bySeverity, colourOf, findingCard } from "./findings.js";
import { incidents } from "./incidents.js";
import { drawMap } from "./map.js";

// A stream that has stopped comes with its `info` alone.
const NOTHING = { findings: [], incidents: [], trails: [], recent: [], past: [], timeline: { all: [], groups: [] } };
// With more open findings than this, they begin folded.
const UNFOLDED = 3;
const cards = new Map();
// The incidents that the reader has opened or closed.
const opened = new Map();
let showing;
let mapKey;

const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

export function stateOf(info) {
  if (info.error) return ["alarm", "stopped"];
  if (info.open_findings) return ["alarm", plural(info.open_findings, "open finding")];
  if (info.drifting.length && !info.options.findings) return ["warn", info.drifting.join(", ").replaceAll("_", " ")];
  if (info.warm_up < 1) return ["accent", `warming up, ${Math.floor(100 * info.warm_up)}%`];
  return info.options.findings ? ["good", "nothing open"] : ["muted", "findings are off"];
}

function aboutText({ points, stored, options: { metric, dimension, alpha, baseline } }) {
  const against = baseline ? `baseline ${baseline}` : `${count(stored)} in the window`;
  return `${plural(points, "point")} · ${against} · ${dimension ?? "?"} dimensions · ${metric === 2 ? "cosine" : "euclidean"} · alpha ${percent(alpha)}`;
}

function showFindings({ findings, info, timeline }, source, isIncluded) {
  const latestFirst = findings.filter(isIncluded).toReversed();
  for (const state of ["open", "ended"]) {
    const own = latestFirst.filter((finding) => finding.state === state);
    if (state === "open") own.sort(bySeverity);
    for (const { id } of own.filter((finding) => !cards.has(finding.id))) {
      cards.set(id, findingCard(id, source));
      cards.get(id).node.open = state === "open" ? own.length <= UNFOLDED : source.unfoldsEnded && id === latestFirst[0].id;
    }
    const [nodes, list] = [own.map(({ id }) => cards.get(id).node), byId(state)];
    if (nodes.length !== list.children.length || nodes.some((node, at) => node !== list.children[at])) list.replaceChildren(...nodes);
    byId(`${state}-part`).hidden = own.length === 0;
    for (const finding of own) cards.get(finding.id).update(finding, { isTimed: timeline.is_timed });
  }
  byId("calm").hidden = stateOf(info)[0] !== "good";
}

function showCharts({ info, timeline, findings, recent, past, trails }, bins) {
  const isTimed = timeline.is_timed;
  const onset = (each) => ({ at: isTimed ? each.onset_timestamp_ms : each.onset_number, colour: colourOf(each.id), name: `finding ${each.id} begins` });
  const common = { isTimed, marks: findings.map(onset), include: [0], missing: "Nothing has been scored yet." };
  const over = (value) => bins.map((bin, at) => [timeline.start + (at + 0.5) * timeline.step, value(bin)]).filter(([, y]) => Number.isFinite(y));
  lines(byId("volume"), [{ colour: "accent", points: over((bin) => bin.points), isFilled: true }], common);
  const flagged = { colour: "accent", points: over((bin) => bin.flagged / bin.judged) };
  const alpha = { colour: "muted", isDashed: true, points: flagged.points.map(([x]) => [x, info.options.alpha]) };
  lines(byId("rate"), [flagged, alpha], { ...common, label: percent });
  lines(byId("score"), [{ colour: "accent", points: over((bin) => bin.total_score / bin.judged) }], common);
  lines(byId("abid"), [{ colour: "accent", points: over((bin) => bin.total_abid / bin.judged) }], common);
  const samples = [
    { name: "latest", colour: "accent", values: recent },
    { name: info.options?.baseline ? "baseline" : "before", colour: "muted", values: past },
  ];
  histograms(byId("dimension"), samples, { missing: common.missing, label: percent });
  byId("trails").parentNode.hidden = trails.length === 0;
  const watched = trails.map(({ id, steps }, at) => ({ name: id, colour: nthColour(at), points: steps }));
  lines(byId("trails"), watched, { isTimed: true, missing: "They have too few neighbours yet." });
}

// Returns the chosen group's name and bins, if one is chosen.
function chosenGroup({ groups }) {
  const select = byId("group");
  const before = select.value;
  const option = (name) => html("option", { value: `=${name}` }, name);
  redraw(select, groups.map(([name]) => name), (names) => [html("option", { value: "" }, "All groups"), ...names.map(option)]);
  const chosen = groups.find(([name]) => `=${name}` === before);
  select.value = chosen ? before : "";
  select.hidden = groups.length === 0;
  return chosen;
}

export function showStream(given, dots, source) {
  const stream = { ...NOTHING, ...given };
  const { info, timeline, findings } = stream;
  if (showing !== info.name) [cards, opened].forEach((kept) => kept.clear());
  showing = info.name;
  setZone(stream.zone);
  const [colour, state] = stateOf(info);
  document.title = `${info.open_findings ? `(${info.open_findings}) ` : ""}${info.name} · abider`;
  byId("detail").hidden = false;
  byId("name").textContent = info.name;
  Object.assign(byId("state"), { className: `badge ${colour}`, textContent: state });
  byId("about").textContent = info.options ? aboutText(info) : "";
  Object.assign(byId("stopped"), { hidden: !info.error, textContent: info.error });
  const [group, bins = timeline.all] = chosenGroup(timeline) ?? [];
  showFindings(stream, source, (finding) => group === undefined || [group, ""].includes(finding.group));
  showCharts(stream, bins);
  redraw(byId("incidents"), stream.incidents, (all) => incidents(all, opened));
  const key = [dots, group, byId("colour").value, byId("map").clientWidth];
  if (mapKey?.every((part, at) => part === key[at])) return;
  mapKey = key;
  const includes = ({ tags }) => group === undefined || tags[info.options.group_by] === group;
  drawMap(byId("map"), dots, { findings, isTimed: timeline.is_timed, includes });
}

// Unfolds a finding and scrolls to it.
export function reveal(id) {
  const node = cards.get(id)?.node;
  if (!node) return;
  node.open = true;
  node.scrollIntoView();
}

export function onChoice(show) {
  for (const id of ["group", "colour"]) byId(id).addEventListener("change", show);
  addEventListener("resize", show);
}
