// Requests to the daemon, and the notice that it does not answer.

import { byId } from "./dom.js";
import { credentials } from "./sign_in.js";
import { moment, zoneName } from "./times.js";

// A stream's data may have to wait their turn, so whether the daemon is there at all is asked apart from them.
const [PULSE_MS, PULSE_PATIENCE_MS, PATIENCE_MS] = [1000, 3000, 60_000];
// Data that have been awaited for so long are called old.
const SLOW_MS = 8000;
let [isThere, failure, answered, awaitedSince] = [true];

export class Unauthenticated extends Error {}

export function send(path, { headers, ...options } = {}, patience = PATIENCE_MS) {
  // Built from the origin, since fetch refuses an address that holds a login.
  const url = new URL(path, location.origin + location.pathname);
  // The first header keeps the browser's own login box away.
  return fetch(url, { ...options, headers: { "x-abider-page": "1", ...credentials(), ...headers }, signal: AbortSignal.timeout(patience) });
}

export async function request(path, options) {
  const response = await send(path, options);
  if (response.ok) return response;
  const text = await response.text();
  const why = response.headers.get("content-type")?.includes("json") ? JSON.parse(text).error : text.trim();
  throw new (response.status === 401 ? Unauthenticated : Error)(why);
}

export const fetchJson = async (route, query) => (await request(`page/${route}?${new URLSearchParams(query)}`)).json();

function showTrouble() {
  const isSlow = Date.now() - awaitedSince > SLOW_MS;
  const why = (!isThere && "The daemon does not answer") || (failure && `The daemon does not answer (${failure})`) || (isSlow && "The daemon is busy");
  const text = why ? `${why}. ${answered ? `What you see is from ${moment(answered)}.` : ""}` : "";
  if (byId("trouble").textContent !== text) Object.assign(byId("trouble"), { hidden: !text, textContent: text });
  document.body.classList.toggle("stale", Boolean(text));
  document.title = document.title.replace(/^(No answer · )?/, text ? "No answer · " : "");
}

// The list of streams, and all about one of them.
export async function fetchState(stream) {
  awaitedSince ??= Date.now();
  try {
    const data = await fetchJson("data", { stream });
    [failure, answered, isThere] = [undefined, Date.now(), true];
    return data;
  } catch (error) {
    failure = error instanceof Unauthenticated ? undefined : error.message;
    throw error;
  } finally {
    awaitedSince = undefined;
    showTrouble();
  }
}

export async function takePulse() {
  // Behind a proxy, this route may be closed. Any answer but a gateway's own failure will do.
  isThere = await send("healthz", {}, PULSE_PATIENCE_MS).then(({ status }) => status < 500, () => false);
  showTrouble();
  setTimeout(takePulse, PULSE_MS);
}

// `changed` is called after a mark or a name has been given.
export function liveSource(stream, mayWrite, changed) {
  const post = async (path, body) => {
    await request(`v1/streams/${encodeURIComponent(stream)}/${path}`, { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) });
    await changed(path.startsWith("topics"));
  };
  const writing = {
    expect: (id, mark) => post(`findings/${id}/expected`, mark),
    acknowledge: (id, mark) => post(`findings/${id}/acknowledged`, mark),
    rename: (id, label) => post(`topics/${id}/label`, { label }),
  };
  const ofFinding = ({ isFade }) => (isFade ? "those from before it faded that were at hand" : "its first and its latest, as a finding names at most 10,000");
  return {
    name: stream,
    link: ({ kind, id }) => `#${stream}/${kind === "topic" ? "topic/" : ""}${id}`,
    topicCharts: (topic) => fetchJson("topic", { stream, topic }),
    texts: ({ kind, id }, search, before) => fetchJson("texts", { stream, [kind]: id, search, ...(before && { before }) }),
    csv: async ({ kind, id }) => (await request(`page/members?${new URLSearchParams({ stream, [kind]: id, zone: zoneName() })}`)).text(),
    whichAreListed: (subject) => (subject.kind === "topic" ? "those that are still in the window" : ofFinding(subject)),
    ...(mayWrite && writing),
  };
}
