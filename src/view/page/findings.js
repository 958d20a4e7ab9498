// A finding as a card: its sentence, and when it is unfolded all that is known of it.

import { lines } from "./charts.js";
import { DAY, count, html, moment, nthColour, percent, short } from "./dom.js";

const SPANS = { "for good": 0, "for an hour": DAY / 24, "for a day": DAY, "for a week": 7 * DAY };
const FOR_GOOD = 9e18;
const TONES = { minor: "muted", major: "warn", critical: "alarm" };

export const bySeverity = (a, b) => Object.keys(TONES).indexOf(b.severity) - Object.keys(TONES).indexOf(a.severity);

export const colourOf = (id) => nthColour(id - 1);

function examples({ examples: all }) {
  const hasTexts = all.some(({ text }) => text);
  const cell = (id, text) => html("td", { title: `Point ${id}` }, text || (id && `Point ${id}`));
  const pair = (each) => html("tr", {}, cell(each.id, each.text), cell(each.ordinary_id, each.ordinary_text));
  const head = html("tr", {}, html("th", {}, hasTexts ? "Examples" : "Typical points"), html("th", {}, "Nearest ordinary"));
  return all.length ? html("table", { class: "examples" }, head, all.map(pair)) : "";
}

const titleOf = ({ name, outcome }) => (outcome ? `${name}=${outcome}` : name);
const labelOf = ({ kind }) => (kind === "rate" ? percent : short);

function measureFact(measure) {
  const [own, usual] = [measure.value, measure.stream_value ?? 0].map(labelOf(measure));
  return [titleOf(measure), `${own} in ${count(measure.count)} values, the stream's ${usual}`];
}

// A finding about a measure is charted by that, and any other by its share.
const chartedMeasure = (finding) => finding.measures.find(({ name }) => name === finding.measure);

function facts(finding) {
  const { abid, stream_abid: usual, tags, raised_number, raised_timestamp_ms, expected_until_ms: until } = finding;
  const tag = (each) => [`${each.key}=${each.value}`, `${percent(each.share)} of its points, ${percent(each.usual_share)} of others`];
  const shares = `${percent(finding.share_before)} before, ${percent(finding.share_now)} since, ${percent(finding.share_peak)} at the furthest`;
  const all = [
    ["Share of traffic", finding.measure ? percent(finding.share_now) : shares],
    ...(finding.state === "open" && !finding.measure ? [["Lately", percent(finding.share_recent)]] : []),
    ["Raised", moment(raised_timestamp_ms) || `at point ${count(raised_number)}`],
    ["Strength", `${short(finding.strength)} times the evidence that a finding needs`],
    ...(abid === null ? [] : [["Dimension (ABID)", `${abid.toFixed(1)}${usual === null ? "" : `, the stream's ${usual.toFixed(1)}`}`]]),
    ...finding.measures.filter((measure) => measure.count).map(measureFact),
    ...tags.map(tag),
    ...(until === null ? [] : [["Kept quiet", until > FOR_GOOD ? "for good" : `until ${moment(until)}`]]),
  ];
  return html("dl", { class: "facts" }, all.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]));
}

function button(text, act) {
  const node = html("button", { type: "button" }, text);
  node.addEventListener("click", act);
  return node;
}

async function download(name, csv) {
  // The mark tells a spreadsheet that this is UTF-8.
  const href = URL.createObjectURL(new Blob(["\uFEFF", await csv], { type: "text/csv" }));
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// `source` says where members come from and links go, and takes marks if it can.
function actions({ id, state, acknowledged, expected_until_ms: until }, source) {
  const link = html("a", { href: source.link(id) }, "Link");
  const all = [button("Members as CSV", () => download(`finding-${id}.csv`, source.members(id))), link];
  if (!source.expect) return all;
  if (until !== null) return [button("Not expected", () => source.expect(id, { undo: true })), ...all];
  const choices = Object.entries(SPANS).map(([name, value]) => html("option", { value }, name));
  const span = html("select", { "aria-label": "For how long" }, choices);
  const seen = button(acknowledged ? "Not acknowledged" : "Acknowledge", () => source.acknowledge(id, { undo: acknowledged }));
  return [button("Expected", () => source.expect(id, { for_ms: Number(span.value) })), span, ...(state === "open" ? [seen] : []), ...all];
}

const onsetMarks = (finding, isTimed) => [{ at: isTimed ? finding.onset_timestamp_ms : finding.onset_number, colour: "muted", name: "onset" }];

function drawMeasure(node, finding, measure, { isTimed }) {
  const points = (field) => measure.history.map((bin) => [isTimed ? bin.timestamp_ms : bin.number, bin[field]]);
  const series = [
    { name: "its points", colour: colourOf(finding.id), points: points("value") },
    { name: "all points", colour: "muted", points: points("stream_value"), isDashed: true },
  ];
  lines(node, series, { isTimed, label: labelOf(measure), include: [0], marks: onsetMarks(finding, isTimed), missing: "" });
}

function drawShare(node, finding, { isTimed }) {
  let place = finding.history_end_number - finding.history.reduce((sum, bin) => sum + bin.points, 0);
  const step = (bin) => [isTimed ? bin.timestamp_ms : (place += bin.points) - bin.points, bin.hits / bin.points];
  // The last bin says little while it is nearly empty.
  const bins = finding.history.filter((bin) => 4 * bin.points >= finding.history[0].points);
  const series = { colour: colourOf(finding.id), points: bins.map(step), isFilled: true };
  lines(node, [series], { isTimed, label: percent, include: [0], marks: onsetMarks(finding, isTimed), missing: "" });
}

// Returns the card, and a function that brings it up to date without disturbing its reader.
export function findingCard(id, source) {
  const [head, chart, told, acts] = [html("summary", {}), html("div", { class: "chart" }), html("div", {}), html("div", { class: "actions" })];
  const [share, shown] = [html("div", {}, html("h3", {}, "Share of traffic"), chart), html("div", { class: "span" })];
  const node = html("details", { id: `finding-${id}`, class: "finding" }, head, html("div", { class: "inside" }, share, told, shown, acts));
  const parts = new Map();
  const fill = (part, data, draw) => {
    if (parts.get(part) !== JSON.stringify(data)) part.replaceChildren(...[draw()].flat());
    parts.set(part, JSON.stringify(data));
  };
  let draw;
  node.addEventListener("toggle", () => draw());
  const update = (finding, axis) => {
    const badge = html("span", { class: `badge ${colourOf(id)}` }, `${id} · ${finding.kind}`);
    const standing = finding.severity + (finding.acknowledged && finding.state === "open" ? " · acknowledged" : "");
    const severity = html("span", { class: `badge ${TONES[finding.severity]}` }, standing);
    fill(head, [finding.kind, standing, finding.sentence], () => [badge, severity, html("span", { class: "sentence" }, finding.sentence)]);
    draw = () => {
      if (!node.open) return;
      const measure = chartedMeasure(finding);
      chart.previousElementSibling.textContent = measure ? titleOf(measure) : "Share of traffic";
      if (measure) drawMeasure(chart, finding, measure, axis);
      else drawShare(chart, finding, axis);
      fill(told, { ...finding, history: 0 }, () => facts(finding));
      fill(shown, finding.examples, () => examples(finding));
      fill(acts, [finding.expected_until_ms, finding.state, finding.acknowledged], () => actions(finding, source));
    };
    draw();
  };
  return { node, update };
}
