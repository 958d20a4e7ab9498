// The live page: fetches the daemon's state again and again, and lays it out.

import { byId, html, redraw } from "./dom.js";
import { onChoice, reveal, showStream, stateOf } from "./stream.js";

const STREAMS_SHOWN = 200;
const [PAUSE_MS, MAP_PAUSE_MS] = [1500, 4000];
const NO_DOTS = [];
let latest;
let map = { dots: NO_DOTS };
let revealed;

// The address is #STREAM, or #STREAM/FINDING.
const route = () => location.hash.slice(1).split("/");

async function request(path, options = {}) {
  // Built from the origin, since fetch refuses an address that holds a login.
  const url = new URL(path, location.origin + location.pathname);
  const response = await fetch(url, { ...options, signal: AbortSignal.timeout(20_000) });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

const complain = (text) => Object.assign(byId("trouble"), { hidden: !text, textContent: text });

function sourceOf({ info: { name }, may_write }) {
  const post = (what) => async (id, mark) => {
    const options = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(mark) };
    await request(`v1/streams/${name}/findings/${id}/${what}`, options).catch((error) => alert(`It could not be marked. ${error.message}`));
    await refresh();
  };
  const members = async (id) => (await request(`page/members?stream=${name}&finding=${id}`)).text();
  return { unfoldsEnded: false, link: (id) => `#${name}/${id}`, members, expect: may_write && post("expected"), acknowledge: post("acknowledged") };
}

function showStreams({ streams, chosen }) {
  byId("filter").hidden = streams.length < 10 && !byId("filter").value;
  const matching = streams.filter((info) => info.name.includes(byId("filter").value));
  const urgentFirst = matching.toSorted((a, b) => Boolean(b.open_findings || b.error) - Boolean(a.open_findings || a.error));
  const entries = urgentFirst.slice(0, STREAMS_SHOWN).map((info) => [info.name, ...stateOf(info)]);
  const link = ([name, colour, state]) =>
    html("a", { href: `#${name}`, "aria-current": name === chosen?.info.name }, html("b", {}, name), html("small", { class: `dot ${colour}` }, state));
  redraw(byId("streams"), [entries, chosen?.info.name], () => entries.map(link));
}

function show() {
  if (!latest) return;
  const { build, chosen, streams } = latest;
  byId("build").textContent = build;
  showStreams(latest);
  byId("welcome").hidden = streams.length > 0;
  byId("unknown").hidden = Boolean(chosen) || streams.length === 0;
  byId("detail").hidden = !chosen;
  if (!chosen) return;
  showStream(chosen, map.name === chosen.info.name ? map.dots : NO_DOTS, sourceOf(chosen));
  if (revealed !== location.hash) reveal(Number(route()[1]));
  revealed = location.hash;
}

async function refreshMap({ name, points, stored, error }) {
  const isDue = name !== map.name || (`${points} ${stored}` !== map.counts && Date.now() > map.time + MAP_PAUSE_MS);
  if (!isDue || error) return;
  const dots = await (await request(`page/map?stream=${name}`)).json();
  map = { name, counts: `${points} ${stored}`, time: Date.now(), dots };
  show();
}

async function refresh() {
  const { hash } = location;
  try {
    // Without a choice, it stays on the stream that it first showed.
    const isKept = latest?.streams.some(({ name }) => name === latest.chosen?.info.name);
    const wanted = route()[0] || (isKept ? latest.chosen.info.name : "");
    const data = await (await request(`page/data?stream=${encodeURIComponent(wanted)}`)).json();
    if (hash !== location.hash) return;
    latest = data;
    complain("");
    show();
    if (data.chosen) await refreshMap(data.chosen.info);
  } catch (error) {
    complain(`The daemon does not answer, so what you see may be old. (${error.message})`);
  }
}

async function poll() {
  try {
    if (!document.hidden) await refresh();
  } finally {
    setTimeout(poll, PAUSE_MS);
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
addEventListener("hashchange", refresh);
onChoice(show);
poll();
