// The texts that a report carries. They are unpacked when a reader first asks for some.

import { byId } from "./dom.js";
import { timeForCsv } from "./times.js";

const PAGE_ROWS = 100;
let unpacked;

async function unpack() {
  const packed = atob(byId("archive").textContent);
  const bytes = new Uint8Array(packed.length);
  for (let at = 0; at < packed.length; at += 1) bytes[at] = packed.charCodeAt(at);
  const table = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
  let time = 0;
  return { ...table, times: table.time_steps.map((step) => (time += step)) };
}

// Each is [id, time, text], in the order of arrival.
async function archivedRows({ kind, id }) {
  const { ids, times, texts, topics, members } = await (unpacked ??= unpack());
  const rows = kind === "topic" ? [...topics.keys()].filter((row) => topics[row] === id) : (members[id] ?? []);
  return rows.map((row) => [ids[row], times[row], texts[row]]);
}

// As the daemon answers the live page.
export async function archivedTexts(subject, search, before = 0) {
  const [all, words] = [await archivedRows(subject), search.toLowerCase().split(/\s+/).filter(Boolean)];
  const hasAll = (text) => words.every((word) => text.includes(word));
  const found = all.filter(([id, , text]) => hasAll(`${text} ${id}`.toLowerCase())).toReversed();
  const end = before + PAGE_ROWS;
  return { rows: found.slice(before, end), next: end < found.length ? end : null, matching: found.length, listed: all.length, departed: 0 };
}

// As in every CSV of abider's, an apostrophe keeps a spreadsheet from running text that starts like a formula.
function csvCell(text) {
  const isFormula = /^[\t\r]|^\s*[=+\-@]/.test(text) && !/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text);
  const safe = isFormula ? `'${text}` : text;
  return /[,;\t"\n\r]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

export async function archivedCsv(subject) {
  const line = ([id, time, text]) => `${csvCell(id)},${time || ""},${csvCell(text)},${timeForCsv(time)}\n`;
  return `id,timestamp_ms,text,time\n${(await archivedRows(subject)).map(line).join("")}`;
}
