// The live page: fetches the daemon's state again and again, and lays it out.

import { Unauthenticated, fetchJson, fetchState, liveSource, send, takePulse } from "./daemon.js";
import { badge, byId, html, redraw } from "./dom.js";
import { count } from "./figures.js";
import { askForToken, isSignedOut, onSignIn } from "./sign_in.js";
import { aboutText, remarksOn, stateOf } from "./standing.js";
import { forgetStream, reveal, showStream, subjectOf } from "./stream.js";
import { setZone } from "./times.js";

const STREAMS_SHOWN = 200;
// A tab in the background asks only for what its title needs, and less often.
const [PAUSE_MS, HIDDEN_PAUSE_MS] = [1500, 5000];
// The topics and the map take the daemon more work.
const SLOW_PAUSE_MS = 4000;
const URGENCY = ["alarm", "warn"];
let [latest, revealed, asked] = [undefined, undefined, 0];
// What is held of the stream that is shown: its `source`, its `topics` and its `dots`.
let held;

// The address is #STREAM, #STREAM/FINDING or #STREAM/topic/TOPIC. Other programs may have escaped a `:` in it.
const route = () => new URLSearchParams(`route=${location.hash.slice(1).replaceAll("&", "%26")}`).get("route").split("/");

function showStreams({ streams, chosen, now_ms: now }) {
  const wanted = byId("filter").value.toLowerCase();
  byId("filter").hidden = streams.length < 10 && !wanted;
  const matching = streams.filter(({ name }) => name.toLowerCase().includes(wanted)).map((info) => ({ name: info.name, ...stateOf(info, now) }));
  const rank = ({ tone }) => (URGENCY.includes(tone) ? URGENCY.indexOf(tone) : URGENCY.length);
  const entries = matching.toSorted((a, b) => rank(a) - rank(b)).slice(0, STREAMS_SHOWN);
  const link = ({ name, tone, word }) =>
    html("a", { href: `#${name}`, "data-key": name, "aria-current": name === chosen?.info.name }, html("b", {}, name), html("small", { class: `dot ${tone}` }, word));
  redraw(byId("streams"), [entries, chosen?.info.name], () => entries.map(link));
  const cut = `${count(entries.length)} of ${count(matching.length)} streams are listed, the most urgent first. Search for the others.`;
  byId("streams-note").textContent = entries.length < matching.length ? cut : "";
}

function showStanding(info, { findings = [] }, now) {
  const { tone, word } = stateOf(info, now);
  redraw(byId("state"), [tone, word], () => badge(tone, word));
  byId("about").textContent = info.error ? "" : aboutText(info, now);
  redraw(byId("verdict"), remarksOn(info, findings, now), (all) => all.map((each) => html("p", { class: `banner ${each.tone}` }, each.text)));
}

function showTitle({ streams, chosen }) {
  const open = streams.reduce((sum, info) => sum + info.open_findings, 0);
  document.title = `${open ? `(${open}) ` : ""}${chosen ? `${chosen.info.name} · ` : ""}abider`;
}

function followLink() {
  const [stream, ...words] = route();
  const subject = subjectOf(words);
  // A link is followed once all that stands above its subject has come.
  if (revealed === location.hash || (stream && stream !== held.source.name) || (subject?.kind === "topic" && !held.topics)) return;
  revealed = location.hash;
  if (subject) reveal(subject);
}

function show() {
  if (!latest) return;
  const { build, access, chosen, streams } = latest;
  byId("build").textContent = build;
  byId("account").hidden = !access;
  byId("access").textContent = access === "read" ? "Read-only" : "Signed in";
  showStreams(latest);
  showTitle(latest);
  byId("welcome").hidden = streams.length > 0 || Boolean(route()[0]);
  byId("unknown").hidden = Boolean(chosen) || !route()[0];
  byId("unknown").textContent = `There is no stream “${route()[0]}” here${access ? " that your token covers" : ""}.`;
  byId("detail").hidden = !chosen;
  if (!chosen) return;
  const { name } = chosen.info;
  if (held?.source.name !== name) {
    held = { source: liveSource(name, chosen.may_write, refresh), dots: [] };
    scrollTo(0, 0);
  }
  setZone(chosen.zone);
  showStanding(streams.find((info) => info.name === name), chosen, latest.now_ms);
  showStream({ stream: chosen, ...held });
  followLink();
}

async function refreshSlowParts({ name: stream, points, stored, error }, isForced) {
  const [own, counts] = [held, `${points} ${stored}`];
  // Measures and names can change with no new point.
  const pause = counts === own.counts ? 5 * SLOW_PAUSE_MS : SLOW_PAUSE_MS;
  if (error || (!isForced && (own.isBusy || Date.now() < own.time + pause))) return;
  own.isBusy = true;
  try {
    own.topics = await fetchJson("topics", { stream });
    show();
    if (counts !== own.counts) own.dots = await fetchJson("map", { stream });
    own.counts = counts;
    show();
  } catch {
    // The stream's own request shows what is wrong, and these are tried again.
  } finally {
    Object.assign(own, { isBusy: false, time: Date.now() });
  }
}

async function refresh(withTopics = false) {
  if (isSignedOut()) return;
  const own = ++asked;
  // Without a choice, it stays on the stream that it first showed.
  const isKept = latest?.streams.some(({ name }) => name === latest.chosen?.info.name);
  const data = await fetchState(route()[0] || (isKept ? latest.chosen.info.name : "")).catch((error) => {
    if (!(error instanceof Unauthenticated)) return;
    askForToken(Boolean(latest));
    forgetStream();
    [latest, held, revealed, document.title, byId("detail").hidden] = [undefined, undefined, undefined, "Sign in · abider", true];
  });
  // A later request has newer data, or is for another stream.
  if (!data || own !== asked) return;
  latest = data;
  if (document.hidden) return showTitle(data);
  show();
  if (data.chosen) refreshSlowParts(data.chosen.info, withTopics);
}

async function poll() {
  try {
    await refresh();
  } finally {
    setTimeout(poll, document.hidden ? HIDDEN_PAUSE_MS : PAUSE_MS);
  }
}

const theme = document.documentElement.dataset;
theme.theme = localStorage.getItem("theme") ?? "";
byId("theme").addEventListener("click", () => {
  const isDark = theme.theme ? theme.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  theme.theme = isDark ? "light" : "dark";
  localStorage.setItem("theme", theme.theme);
});
byId("filter").addEventListener("input", show);
addEventListener("hashchange", () => {
  // What is already here need not wait for the daemon.
  if (held && latest?.chosen && route()[0] === held.source.name) followLink();
  refresh();
});
document.addEventListener("visibilitychange", () => refresh());
onSignIn(async (headers) => (await send("page/data", { headers })).status, refresh);
takePulse();
poll();
