// What a topic opens to: its history against the band that was expected, its examples and its findings.

import { againstBand, countsTitle } from "./charts.js";
import { badge, button, facts, html, notify, passage, redraw, theirs } from "./dom.js";
import { count, measureFact, percent, plural, tagFact } from "./figures.js";
import { TONES, bySeverity, sentenceOf, showOnMap } from "./findings.js";
import { memberReader, saveMembers } from "./members.js";
import { spanName } from "./times.js";

const FINDINGS_NAMED = 8;
const LONGEST_NAME = 200;

function topicFacts({ size, share, abid, tags, measures, lately }, period) {
  const inPeriod = (points, part) => `${plural(points, "point")}, ${percent(part)} of the traffic`;
  const compared = lately && [
    [`Last ${spanName(period.ms)}`, inPeriod(lately.size, lately.share)],
    [`The ${spanName(period.ms)} before`, inPeriod(lately.size_before, lately.share_before)],
  ];
  return facts([
    ["In all", inPeriod(size, share)],
    ...(compared ?? []),
    ...[...measures.filter((measure) => measure.count).map(measureFact), ...tags.map(tagFact)].map(([name, value]) => [theirs(name), value]),
    ...(abid === null ? [] : [["Varies in", `${abid.toFixed(1)} independent ways (ABID)`]]),
  ]);
}

function topicExamples({ examples }) {
  const item = ({ id, text }) => html("li", { title: `Point ${id}` }, text ? passage(text) : ["Point ", theirs(id)]);
  return [html("h3", {}, "Examples"), html("ul", { class: "texts" }, examples.map(item))];
}

function topicFindings(findings, source) {
  const link = (finding) => html("a", { href: source.link({ kind: "finding", id: finding.id }), "data-key": finding.id }, sentenceOf(finding));
  const item = (finding) => html("li", {}, badge(TONES[finding.severity], finding.severity), " ", link(finding));
  const others = findings.length - FINDINGS_NAMED;
  return [
    html("h3", {}, findings.length ? "Its findings" : "It has no findings."),
    html("ul", { class: "texts" }, findings.slice(0, FINDINGS_NAMED).map(item), others > 0 ? html("li", {}, `And ${count(others)} less severe.`) : ""),
  ];
}

function renameForm({ id, label, renamed }, source) {
  const name = html("input", { maxlength: LONGEST_NAME, "aria-label": "A name for this topic", placeholder: "A name of your own", "data-key": "name" });
  name.value = renamed ? label : "";
  const form = html("form", { class: "actions" }, name, html("button", { "data-key": "rename" }, "Rename"));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    source.rename(id, name.value.trim()).catch((error) => notify(`It could not be renamed: ${error.message}`));
  });
  return form;
}

// Returns the panel, and a function that brings it up to date without disturbing its reader.
export function topicPanel(id, source) {
  let [topic, findings, chartsFor, charts] = [undefined, [], undefined, []];
  const subject = () => ({ kind: "topic", id, label: topic.label, size: topic.size });
  const [history, told, shown, found] = ["span charts", "", "", "span"].map((kind) => html("div", { class: kind }));
  const [reader, acts] = [html("div", { class: "span" }, memberReader(subject, source)), html("div", { class: "actions" })];
  const node = html("div", { class: "inside" }, history, told, shown, found, reader, acts);
  const drawCharts = () => {
    const places = charts.map(() => html("div", { class: "chart" }));
    const title = (chart, at) => `${countsTitle(chart)}${charts.length > 1 ? [", lately", ", from the start"][at] : ""}`;
    history.replaceChildren(...charts.map((chart, at) => html("div", {}, html("h3", {}, title(chart, at)), places[at])));
    const mark = (chart, each) => ({ at: chart.is_timed ? each.onset_timestamp_ms : each.onset_number, colour: "alarm", name: `finding ${each.id} begins` });
    charts.forEach((chart, at) => againstBand(places[at], chart, { marks: findings.slice(0, FINDINGS_NAMED).map((each) => mark(chart, each)) }));
  };
  const update = (fresh, { period, findings: all, version }) => {
    [topic, findings] = [fresh, all.filter((finding) => finding.topics.includes(id)).toSorted(bySeverity)];
    redraw(told, [topic, period?.ms], () => topicFacts(topic, period));
    redraw(shown, topic.examples, () => topicExamples(topic));
    redraw(found, findings.map(({ sentence, severity }) => [sentence, severity]), () => topicFindings(findings, source));
    redraw(acts, topic.renamed && topic.label, () => [
      button("Members as CSV", () => saveMembers(subject(), source)),
      showOnMap(subject()),
      source.rename ? renameForm(topic, source) : "",
      html("a", { href: source.link(subject()), "data-key": "link" }, `Link to topic ${id}`),
    ]);
    drawCharts();
    if (chartsFor === version) return;
    chartsFor = version;
    const take = (given) => {
      charts = given;
      drawCharts();
    };
    // After a failure, the next update asks again.
    source.topicCharts(id).then(take, () => (chartsFor = undefined));
  };
  return { node, update };
}
