// All the texts of a finding or a topic, to be read, searched and saved.
//
// A subject is { kind, id, label, size }, and its kind "finding" or "topic".

import { button, html, notify, passage, setChildren, theirs } from "./dom.js";
import { count, plural } from "./figures.js";
import { moment } from "./times.js";

const TYPING_MS = 200;
const LONGEST_SEARCH = 200;
const LONGEST_FILE_LABEL = 40;

// What is missing from a list that has so many `listed` points, of which so many have `departed`.
function shortfall(subject, source, { listed, departed }) {
  const parts = [];
  if (listed < subject.size) parts.push(`It has ${plural(subject.size, "point")}, and ${count(listed)} are listed: ${source.whichAreListed(subject)}.`);
  if (departed) parts.push(`${count(departed)} have left the window, so only their ids are known.`);
  return parts.join(" ");
}

function fileName({ kind, id, label }, source) {
  const plain = (text) => text.replaceAll(/[^\p{L}\p{M}\p{N}]+/gu, " ").trim().replaceAll(" ", "-");
  return `${[source.name, kind, String(id), Array.from(label).slice(0, LONGEST_FILE_LABEL).join("")].map(plain).filter(Boolean).join("-")}.csv`;
}

export async function saveMembers(subject, source) {
  try {
    const [csv, found] = await Promise.all([source.csv(subject), source.texts(subject, "")]);
    // The mark tells a spreadsheet that this is UTF-8.
    const href = URL.createObjectURL(new Blob(["\uFEFF", csv], { type: "text/csv" }));
    html("a", { href, download: fileName(subject, source) }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
    const missing = shortfall(subject, source, found);
    if (missing) notify(`The file is not the whole ${subject.kind}. ${missing}`);
  } catch (error) {
    notify(`The file could not be saved: ${error.message}`);
  }
}

const memberItem = ([id, time, text]) =>
  html("li", {}, text ? passage(text) : "", html("small", {}, time ? `${moment(time)} · ` : "", "Point ", theirs(id)));

// `subject` gives it as it now stands.
export function memberReader(subject, source) {
  const search = html("input", { type: "search", maxlength: LONGEST_SEARCH, placeholder: "Search these texts", "aria-label": "Search these texts" });
  const [status, list] = [html("small", { role: "status" }), html("ol", { class: "texts", tabindex: 0, "aria-label": "Texts, the latest first" })];
  let [asked, next, typing] = [0];
  const load = async (before) => {
    const own = ++asked;
    try {
      const found = await source.texts(subject(), search.value, before);
      if (own !== asked) return;
      setChildren(list, [...(before ? list.children : []), ...found.rows.map(memberItem)]);
      if (!before) list.scrollTop = 0;
      if (!found.next && document.activeElement === more) list.focus({ preventScroll: true });
      [next, more.hidden] = [found.next, !found.next];
      const matching = search.value.trim() ? `${count(found.matching)} of ${count(found.listed)} match` : plural(found.listed, "point");
      status.textContent = `${matching}, the latest first. ${shortfall(subject(), source, found)}`;
    } catch (error) {
      status.textContent = `The texts could not be read: ${error.message}`;
    }
  };
  const more = Object.assign(button("Show more", () => load(next)), { hidden: true });
  search.addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(load, TYPING_MS);
  });
  const node = html("details", { class: "reader" }, html("summary", {}, "Read and search all its texts"), html("div", { class: "actions" }, search, status), list, more);
  node.addEventListener("toggle", () => node.open && load());
  return node;
}
