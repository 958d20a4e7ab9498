// A finding as a card: its sentence, and when it is unfolded all that is known of it.

import { againstBand, countsTitle } from "./charts.js";
import { badge, button, byId, facts, html, notify, passage, redraw, theirs } from "./dom.js";
import { count, measureFact, measureTitle, percent, short, tagFact } from "./figures.js";
import { memberReader, saveMembers } from "./members.js";
import { DAY, HOUR, dayOf, moment, zoneName } from "./times.js";

const SPANS = { "for good": 0, "for an hour": HOUR, "for a day": DAY, "for a week": 7 * DAY };
const FOR_GOOD = 9e18;
// A mark moves the cards, and the second half of a double click would land on another finding's button.
const SETTLING_MS = 700;
export const TONES = { minor: "muted", major: "warn", critical: "alarm" };
let settled = 0;

const rankOf = ({ severity }) => Object.keys(TONES).indexOf(severity);

// Within one severity, the one that concerns more points comes first.
export const bySeverity = (a, b) => rankOf(b) - rankOf(a) || Math.abs(b.seen - b.expected) - Math.abs(a.seen - a.expected) || b.id - a.id;

export const findingName = ({ id, kind, label }) => label || `${kind} (finding ${id})`;

// With its times in the reader's zone, and its label set apart.
export function sentenceOf({ sentence, times, label, ended_timestamp_ms: end }) {
  // Months later, "now" would say that the change still goes on.
  const dated = end ? sentence.replace(/This is now usual\.$/, `That was up to ${dayOf(end)}, when it began to count as usual.`) : sentence;
  const text = times.reduce((all, [words, time]) => all.replace(words, moment(time)), dated);
  const lead = [": ", "about "].find((words) => label && text.includes(words + label));
  if (!lead) return [text];
  const at = text.indexOf(lead + label) + lead.length;
  return [text.slice(0, at), html("b", {}, theirs(label)), text.slice(at + label.length)];
}

function examplePairs({ examples }) {
  const hasTexts = examples.some(({ text }) => text);
  const cell = (id, text) => html("td", { title: `Point ${id}` }, text ? passage(text) : id && ["Point ", theirs(id)]);
  const pair = (each) => html("tr", {}, cell(each.id, each.text), cell(each.ordinary_id, each.ordinary_text));
  const head = html("tr", {}, html("th", {}, hasTexts ? "Examples" : "Typical points"), html("th", {}, "Nearest ordinary"));
  return examples.length ? html("table", { class: "examples" }, head, examples.map(pair)) : "";
}

function markText(until, latest) {
  if (until > FOR_GOOD) return "for good";
  if (!latest) return "for good, as the points have no times by which it could end";
  return `until the points' own timestamps reach ${moment(until)}; the latest is ${moment(latest)}`;
}

function findingFacts(finding, { latest, topics }, source) {
  const { abid, stream_abid: usual, raised_number, raised_timestamp_ms, expected_until_ms: until } = finding;
  const shares = `${percent(finding.share_before)} before, ${percent(finding.share_now)} since, ${percent(finding.share_peak)} at the furthest`;
  const hasShare = finding.kind !== "volume";
  const topicLink = ({ id, label }) => html("a", { href: source.link({ kind: "topic", id }), "data-key": id, class: "line" }, theirs(label));
  return facts([
    ...(hasShare ? [["Share of traffic", finding.measure ? percent(finding.share_now) : shares]] : []),
    ...(hasShare && finding.state === "open" && !finding.measure ? [["Lately", percent(finding.share_recent)]] : []),
    ["Raised", moment(raised_timestamp_ms) || `at point ${count(raised_number)}`],
    ...(topics.length ? [["Topics", topics.map(topicLink)]] : []),
    ...[...finding.measures.filter((measure) => measure.count).map(measureFact), ...finding.tags.map(tagFact)].map(([name, value]) => [theirs(name), value]),
    ["Strength", `${short(finding.strength)} times the evidence that a finding needs`],
    ...(abid === null ? [] : [["Varies in", `${abid.toFixed(1)} independent ways (ABID)${usual === null ? "" : `, the stream in ${usual.toFixed(1)}`}`]]),
    ...(until === null ? [] : [["Kept quiet", markText(until, latest)]]),
  ]);
}

const guarded = (act) => async (event) => {
  if (event.detail > 1 || performance.now() < settled) return;
  settled = Infinity;
  try {
    await act();
  } catch (error) {
    notify(`It could not be marked: ${error.message}`);
  } finally {
    // A key press stays with its own button.
    settled = event.detail ? performance.now() + SETTLING_MS : 0;
  }
};

function markButtons({ id, state, acknowledged, expected_until_ms: until }, source) {
  const unmark = async () => {
    await source.expect(id, { undo: true });
    notify();
  };
  if (until !== null) return [button("Not expected", guarded(unmark), "expect")];
  const span = html("select", { "aria-label": "For how long" }, Object.entries(SPANS).map(([name, value]) => html("option", { value }, name)));
  const mark = async () => {
    await source.expect(id, { for_ms: Number(span.value) });
    notify(`Finding ${id} is marked as expected ${span.selectedOptions[0].text}. `, button("Undo", guarded(unmark)));
  };
  const acknowledge = guarded(() => source.acknowledge(id, { undo: acknowledged }));
  const seen = state === "open" ? [button(acknowledged ? "Not acknowledged" : "Acknowledge", acknowledge, "acknowledge")] : [];
  return [button("Expected", guarded(mark), "expect"), span, ...seen];
}

export const showOnMap = (subject) => button("Show on the map", () => byId("map").dispatchEvent(new CustomEvent("seek", { detail: subject })));

function chartTitle({ chart, measures, measure: name }) {
  const measure = measures.find((each) => each.name === name);
  if (measure) return measureTitle(measure);
  return chart.unit === "points" ? countsTitle(chart) : "Share of traffic";
}

// Returns the card, and a function that brings it up to date without disturbing its reader.
export function findingCard(id, source) {
  let [finding, context] = [];
  const subject = () => ({ kind: "finding", id, label: finding.label, size: finding.size, isFade: finding.kind === "fade" });
  const [head, title, chart] = [html("summary", {}), html("h3", {}), html("div", { class: "chart" })];
  const [told, shown, acts] = [html("div", {}), html("div", { class: "span" }), html("div", { class: "actions" })];
  const reader = html("div", { class: "span" }, memberReader(subject, source));
  const node = html("details", { id: `finding-${id}`, class: "finding" }, head, html("div", { class: "inside" }, html("div", {}, title, chart), told, shown, reader, acts));
  const hasMembers = () => finding.kind !== "volume" && finding.kind !== "mix";
  const actions = () => [
    source.expect ? markButtons(finding, source) : [],
    hasMembers() ? [button("Members as CSV", () => saveMembers(subject(), source)), showOnMap(subject())] : [],
    html("a", { href: source.link(subject()), "data-key": "link" }, `Link to finding ${id}`),
  ];
  const drawInside = () => {
    if (!node.open) return;
    title.textContent = chartTitle(finding);
    const onset = finding.chart.is_timed ? finding.onset_timestamp_ms : finding.onset_number;
    againstBand(chart, finding.chart, { marks: [{ at: onset, colour: "alarm", name: "onset" }] });
    redraw(told, [{ ...finding, chart: 0 }, context, zoneName()], () => findingFacts(finding, context, source));
    redraw(shown, finding.examples, () => examplePairs(finding));
    reader.hidden = !hasMembers();
    redraw(acts, [finding.expected_until_ms, finding.state, finding.acknowledged, finding.kind], actions);
  };
  node.addEventListener("toggle", drawInside);
  // `given` has the `latest` point's time, and the finding's `topics`.
  const update = (fresh, given) => {
    [finding, context] = [fresh, given];
    const isOpen = finding.state === "open";
    const standing = [finding.severity, isOpen && finding.acknowledged && "acknowledged", isOpen && source.isReport && "still open"].filter(Boolean).join(" · ");
    const sentence = () => html("span", { class: "sentence" }, sentenceOf(finding));
    redraw(head, [standing, finding.kind, finding.sentence], () => [badge(TONES[finding.severity], standing), badge("muted", finding.kind), sentence()]);
    node.classList.toggle("over", !isOpen && !source.isReport);
    drawInside();
  };
  return { node, update };
}
