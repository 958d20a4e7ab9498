// How a report begins: its period, its counts, what changed, and what could not be judged.

import { html, theirs } from "./dom.js";
import { count, percent, plural } from "./figures.js";
import { TONES, bySeverity, findingName } from "./findings.js";
import { DAY, dayOf, duration, moment } from "./times.js";

// With fewer points, or with more of them spent on learning, not even a large change is sure to be found.
const FEWEST_POINTS = 1000;
const MOST_UNJUDGED = 0.5;
// With more of its rows missing, a file without findings is not called calm.
const MOST_MISSING = 0.01;
const NAMED = 3;

const listed = (parts) => parts.flatMap((part, at) => [at ? "; " : "", part]);

function isTooShort({ stream: { info }, counts }) {
  return info.warm_up < 1 || counts.unjudged > MOST_UNJUDGED * info.points || (!info.options.baseline && info.points < FEWEST_POINTS);
}

// Each is { parts, isGrave }.
function limitsOf(data) {
  const { stream: { info }, counts, period } = data;
  const [isShort, rhythm] = [isTooShort(data), { daily: "a day", weekly: "a week" }[info.unknown_rhythm]];
  const causes = counts.rejections.map(([row, why]) => html("span", {}, `row ${count(row)}: `, theirs(why)));
  const limit = (isGrave, ...parts) => ({ isGrave, parts });
  return [
    !info.options.findings && limit(true, "Findings were turned off, so no change was looked for."),
    counts.rejected && limit(counts.rejected > MOST_MISSING * counts.rows, `${count(counts.rejected)} of ${plural(counts.rows, "row")} (${percent(counts.rejected / counts.rows)}) were rejected, and count nowhere here. The first: `, listed(causes), "."),
    isShort && limit(true, `The file is too short to judge: ${plural(info.points, "point")} show too little of what is usual. It takes about ${count(FEWEST_POINTS)} that differ.`),
    !isShort && counts.unjudged && limit(false, `The first ${plural(counts.unjudged, "point")} served to learn what is usual, so what was there from the start is no change.`),
    !period && !info.options.baseline && limit(false, "The rows have no times, so they were taken in their order. Rates, and changes that are slower than the window, were not judged."),
    period && counts.untimed && limit(false, `${plural(counts.untimed, "point")} had no time, and count at that of the points around them.`),
    !isShort && rhythm && limit(false, `It covers less than ${rhythm}, so a change cannot be told from a ${info.unknown_rhythm} rhythm.`),
  ].filter(Boolean);
}

// Returns { tone, word, text }.
export function verdictOf(data) {
  const { findings } = data.stream;
  const isDoubtful = data.origin.caveat || limitsOf(data).some(({ isGrave }) => isGrave);
  if (findings.length === 0 && isDoubtful) return { tone: "warn", word: "not fully judged", text: "No change was found, but that says little: see what could not be judged." };
  if (findings.length === 0) return { tone: "good", word: "no change found", text: "No change was found." };
  const ofEach = Object.keys(TONES).toReversed().map((severity) => [findings.filter((each) => each.severity === severity).length, severity]).filter(([number]) => number);
  const open = findings.filter(({ state }) => state === "open").length;
  const ending = open ? `${count(open)} still open at the end` : `${findings.length === 1 ? "it is" : "all are"} over or usual by the end`;
  const text = `${plural(findings.length, "change")}: ${ofEach.map(([number, severity]) => `${count(number)} ${severity}`).join(", ")}; ${ending}.`;
  return { tone: ofEach[0][1] === "minor" ? "warn" : "alarm", word: plural(findings.length, "change"), text };
}

export function periodText({ period, stream: { info }, topics }) {
  const [first, last] = period ?? [];
  const when = last - first > 30 * DAY ? dayOf : moment;
  const span = period && `${when(first)} to ${when(last)} (${duration(last - first)})`;
  return [span, plural(info.points, "point"), plural(topics.topics.length, "topic")].filter(Boolean).join(" · ");
}

export function summaryOf(data, source) {
  const { stream: { findings }, topics: { topics } } = data;
  const link = (kind, id, name, note) => html("li", {}, html("a", { href: source.link({ kind, id }) }, theirs(name)), html("small", {}, ` ${note}`));
  const changes = findings.toSorted(bySeverity).slice(0, NAMED).map((each) => link("finding", each.id, findingName(each), [each.kind, dayOf(each.onset_timestamp_ms)].filter(Boolean).join(", ")));
  // The topic that nothing sets apart says nothing of the traffic.
  const largest = topics.filter(({ label }) => label !== "various").slice(0, NAMED).map((each) => link("topic", each.id, each.label, percent(each.share)));
  const limits = limitsOf(data).map(({ isGrave, parts }) => html("li", { class: isGrave ? "warn grave" : "" }, parts));
  const part = (title, lead, items) => html("div", {}, html("h2", {}, title), lead ? html("p", {}, lead) : "", html("ul", {}, items));
  return html(
    "section",
    { class: "card summary" },
    part("What changed", verdictOf(data).text + (findings.length > NAMED ? " The largest:" : ""), changes),
    part("What it is about", largest.length ? "The largest topics:" : "There are too few points for topics.", largest),
    part("What could not be judged", limits.length ? "" : "Every row was read and judged.", limits),
  );
}
