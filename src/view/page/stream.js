// Lays out one stream, for the live page and for a report alike.
//
// A `source` says where texts and charts come from and where links go, and takes marks and names if it can.

import { againstBand, countsTitle } from "./charts.js";
import { forgetDetails, showDetails } from "./details.js";
import { byId, html, notify, redraw } from "./dom.js";
import { forgetFindings, onFindingsChoice, revealFinding, showFindings } from "./finding_lists.js";
import { findingName } from "./findings.js";
import { drawMap, forgetMap } from "./map.js";
import { setZone, zoneName } from "./times.js";
import { forgetTopics, onTopicsChoice, revealTopic, showTopics } from "./topics.js";

// A stream that has stopped comes with its `info` alone.
const NOTHING = { findings: [], incidents: [], trails: [], recent: [], past: [], traffic: [], timeline: { all: [], groups: [] } };
// So many findings are marked on the chart of the traffic.
const MARKED_FINDINGS = 30;
let [showing, mapKey, isPrinting] = [];

// Returns the chosen group's name and bins, if one is chosen.
function chosenGroup({ groups }) {
  const select = byId("group");
  const before = select.value;
  const option = (name) => html("option", { value: `=${name}` }, name);
  redraw(select, groups.map(([name]) => name), (all) => [html("option", { value: "" }, "All groups"), ...all.map(option)]);
  const chosen = groups.find(([name]) => `=${name}` === before);
  if (select.value !== (chosen ? before : "")) select.value = chosen ? before : "";
  select.hidden = groups.length === 0;
  return chosen;
}

function showTraffic({ traffic, findings }, source) {
  // The first of two is of the latest weeks.
  const chart = traffic.at(source.isReport ? -1 : 0);
  byId("traffic-part").hidden = !(chart?.bins.length > 2);
  if (byId("traffic-part").hidden) return;
  byId("traffic-title").textContent = `All traffic: ${countsTitle(chart).replace(" of the stream", "").toLowerCase()}`;
  const mark = (each) => ({ at: each.onset_timestamp_ms, colour: "alarm", name: findingName(each) });
  againstBand(byId("traffic"), chart, { marks: findings.filter(({ severity }) => severity !== "minor").slice(-MARKED_FINDINGS).map(mark) });
}

function layOut() {
  if (!showing) return;
  const { stream, topics, dots, source } = showing;
  const { info, timeline } = stream;
  const [group, bins = timeline.all] = chosenGroup(timeline) ?? [];
  const findings = stream.findings.filter((finding) => group === undefined || [group, ""].includes(finding.group));
  showFindings(findings, { topics, latest: stream.latest_ms, source, isPrinting });
  byId("beyond-findings").hidden = Boolean(info.error);
  byId("all-groups").hidden = group === undefined;
  showTopics(topics, { findings, source, isPrinting });
  // Without times, every block of the history has the same number of points.
  showTraffic(stream.latest_ms ? stream : NOTHING, source);
  showDetails(stream, bins);
  const key = [dots, topics, group, byId("colour").value, byId("map").parentNode.clientWidth, stream.findings.length];
  if (mapKey?.every((part, at) => part === key[at])) return;
  mapKey = key;
  const includes = ({ tags }) => group === undefined || tags[info.options.group_by] === group;
  const points = source.isReport ? info.points : info.stored;
  drawMap(dots, { findings: stream.findings, topics: topics?.topics ?? [], isTimed: timeline.is_timed, points, includes, open: reveal, source });
}

export function forgetStream() {
  for (const forget of [forgetFindings, forgetTopics, forgetMap, forgetDetails, notify]) forget();
  showing = undefined;
}

// `topics` may be missing, while they are being read.
export function showStream({ stream, topics, dots, source }) {
  if (showing && showing.source !== source) forgetStream();
  showing = { stream: { ...NOTHING, ...stream }, topics, dots, source };
  setZone(stream.zone);
  byId("detail").hidden = false;
  byId("name").textContent = stream.info.name;
  byId("zone").textContent = `Times are in ${zoneName()}.`;
  layOut();
}

// What a link names after its stream: `ID` for a finding, or `topic/ID`.
export function subjectOf(words) {
  const kind = words[0] === "topic" ? "topic" : "finding";
  return words[0] ? { kind, id: Number(words.at(-1)), written: words.at(-1) } : undefined;
}

// Unfolds a finding or a topic and scrolls to it, or says that there is none such.
export function reveal({ kind, id, written = id }) {
  const { stream, topics, source } = showing;
  const isKnown = (kind === "topic" ? (topics?.topics ?? []) : stream.findings).some((each) => each.id === id);
  const fate = kind === "topic" ? "It may have become part of another." : "Only the latest 200 that have ended are kept.";
  if (!isKnown) return notify(source.isReport ? `This report has no ${kind} ${written}.` : `This stream has no ${kind} ${written}. ${fate}`);
  notify();
  if (kind === "topic") return revealTopic(id);
  if (byId("group").value && !byId(`finding-${id}`)) byId("group").value = "";
  revealFinding(id, layOut);
}

let unfoldedForPrint = [];

addEventListener("beforeprint", () => {
  isPrinting = true;
  layOut();
  unfoldedForPrint = [...document.querySelectorAll(".finding:not([open])")];
  for (const card of unfoldedForPrint) card.open = true;
  layOut();
});
addEventListener("afterprint", () => {
  isPrinting = false;
  for (const card of unfoldedForPrint) card.open = false;
  layOut();
});
// A link to where the address already is changes nothing by itself, and in a notebook's frame any link would load the
// notebook into it.
addEventListener("click", (event) => {
  const href = event.target.closest('#detail a[href^="#"]')?.getAttribute("href");
  if (!href || (href !== location.hash && location.protocol !== "about:")) return;
  event.preventDefault();
  reveal(subjectOf(href.slice(1).split("/").slice(showing.source.isReport ? 0 : 1)));
});
for (const id of ["group", "colour"]) byId(id).addEventListener("change", layOut);
byId("details").addEventListener("toggle", layOut);
addEventListener("resize", layOut);
onFindingsChoice(layOut);
onTopicsChoice(layOut);
