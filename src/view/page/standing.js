// How a live stream stands, in a word and in sentences. It is green only if nothing speaks against that.

import { count, plural } from "./figures.js";
import { HOUR, duration, moment } from "./times.js";

// A stream is silent after a pause that is so many times its longest of the last weeks, and at least so long.
const SILENT_FACTOR = 1.5;
const SHORTEST_SILENCE = 2 * HOUR;
const RHYTHMS = {
  daily: "It has not yet seen a whole day, so it cannot tell a change from the time of day.",
  weekly: "It has not yet seen a whole week, so it cannot tell a change from a weekend.",
};

// Points that have only just come may be old, as in a back-fill, and then say nothing of the present.
function silenceOf({ inflow, latest_ms: dated, longest_pause_ms: pause }, now) {
  const silence = now - Math.min(dated ?? Infinity, inflow.came_ms ?? dated ?? inflow.opened_ms);
  return silence > Math.max(SHORTEST_SILENCE, SILENT_FACTOR * pause) ? silence : 0;
}

// Each is { tone, word, text }, and the gravest comes first.
function doubtsOf(info, now) {
  const { error, inflow, options, warm_up: warmth, unknown_rhythm: rhythm, drifting } = info;
  if (error) return [{ tone: "alarm", word: "stopped", text: error }];
  const [silence, drift] = [info.points && silenceOf(info, now), drifting.join(", ").replaceAll("_", " ")];
  return [
    inflow.refusal && { tone: "alarm", word: "refusing points", text: `Its latest points were refused, and are not judged: ${inflow.refusal}.` },
    info.open_findings && { tone: "alarm", word: plural(info.open_findings, "open finding") },
    silence && { tone: "warn", word: `no point for ${duration(silence)}`, text: `It has no point from the last ${duration(silence)}, so nothing is known of the present.` },
    !options.findings && drift && { tone: "warn", word: drift, text: `Its scores are drifting: ${drift}.` },
    !options.findings && { tone: "muted", word: "findings are off", text: "Findings are turned off for this stream, so no change is looked for." },
    warmth < 1 && { tone: "accent", word: `warming up, ${Math.floor(100 * warmth)}%`, text: "It has too few points to judge yet." },
    warmth >= 1 && rhythm && { tone: "accent", word: "still learning", text: `It is still learning. ${RHYTHMS[rhythm]}` },
  ].filter(Boolean);
}

export const stateOf = (info, now) => doubtsOf(info, now)[0] ?? { tone: "good", word: "nothing open" };

// Each is { tone, text }.
export function remarksOn(info, findings, now) {
  const doubts = doubtsOf(info, now);
  const ended = findings.filter(({ state }) => state === "ended");
  const marked = ended.filter(({ ending }) => ending === "expected").length;
  const past = ended.length ? ` ${plural(ended.length, "finding")} ended earlier${marked ? `, ${count(marked)} by being marked as expected` : ""}.` : "";
  return doubts.length ? doubts.filter(({ text }) => text) : [{ tone: "good", text: `Points are coming in, and no finding is open.${past}` }];
}

export function aboutText({ points, inflow, latest_ms: dated }, now) {
  const came = inflow.came_ms ? `the last came ${duration(now - inflow.came_ms)} ago` : `none since the daemon started, ${duration(now - inflow.opened_ms)} ago`;
  return [plural(points, "point"), points && came, dated && `the latest is dated ${moment(dated)}`].filter(Boolean).join(" · ");
}
