// Shows the data that a report carries.

import { archivedCsv, archivedTexts } from "./archive.js";
import { badge, byId, html } from "./dom.js";
import { reveal, showStream, subjectOf } from "./stream.js";
import { periodText, summaryOf, verdictOf } from "./summary.js";
import { setZone } from "./times.js";

const report = JSON.parse(byId("data").textContent);
const { caveat, notes } = report.origin;

function whichAreListed({ kind, isFade }) {
  if (report.stride > 1) return "a sample, as a report has room for about 40 MB of texts";
  if (isFade) return "those from before it faded that were at hand";
  return kind === "topic" ? "the others left the window before the topic had its present bounds" : "the others had left the window when it was raised";
}

const file = {
  isReport: true,
  name: report.origin.name.replace(/\.\w+$/, ""),
  link: ({ kind, id }) => `#${kind === "topic" ? "topic/" : ""}${id}`,
  topicCharts: async (id) => report.charts[id] ?? [],
  texts: archivedTexts,
  csv: archivedCsv,
  whichAreListed,
};

function followLink() {
  const subject = subjectOf(location.hash.slice(1).split("/"));
  if (subject) reveal(subject);
}

for (const node of document.querySelectorAll("aside, #sign-in")) node.remove();
setZone(report.stream.zone);
document.title = `${report.origin.name} · abider`;
Object.assign(byId("caveat"), { hidden: !caveat, textContent: caveat });
byId("state").append(badge(verdictOf(report).tone, verdictOf(report).word));
byId("about").textContent = periodText(report);
byId("verdict").append(summaryOf(report, file));
byId("open-title").textContent = "Findings";
byId("order").hidden = report.stream.findings.length < 2;
byId("notes").parentNode.hidden = !notes;
byId("notes").append(...notes.split("\n").map((note) => html("li", {}, note)));
if (report.stream.findings.length === 0) byId("colour").value = "topic";
showStream({ ...report, source: file });
addEventListener("hashchange", followLink);
followLink();
