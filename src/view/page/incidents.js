// Incidents with their explanations.

import { empty, html, theirs } from "./dom.js";
import { count, short, tagText } from "./figures.js";
import { moment } from "./times.js";

const TERMS = ["distance", "angle", "dimension", "wide"];

function row(label, ...rest) {
  const last = html("span", { class: "muted" }, rest.pop());
  return html("div", { class: "row" }, html("span", { title: label }, label), rest, last);
}

function example({ id, tags, score, abid, mean_cosine, explanation }) {
  const { terms, neighbours, deviations } = explanation;
  const total = TERMS.reduce((sum, term) => sum + Math.max(0, terms[term]), 1e-9);
  const share = (term) =>
    row(term, html("progress", { value: Math.max(0, terms[term]) / total }), terms[term].toFixed(1));
  const near = (each) => row(each.id + tagText(each.tags), short(each.distance));
  const off = (each) => row(`#${each.coordinate}`, `${short(each.value)}, expected ${short(each.expected)}`);
  const part = (title, rows) => html("div", {}, html("h3", {}, title), rows);
  const figures = ` · score ${short(score)} · ABID ${short(abid)} · E[C] ${short(mean_cosine)}`;
  return html(
    "div",
    { class: "example" },
    html("p", {}, "Point ", html("b", {}, theirs(id)), theirs(tagText(tags)), html("span", { class: "muted" }, figures)),
    part("What makes up the score", TERMS.map(share)),
    part("Nearest neighbours", neighbours.map(near)),
    part("Coordinates most off", deviations.map(off)),
  );
}

export function incidents(all, opened) {
  if (all.length === 0) return empty("Nothing has been flagged.");
  return all.map((incident) => {
    const { anomalies, first_number: first, last_number: last } = incident;
    const size = anomalies === 1 ? "1 anomaly" : `${count(anomalies)} anomalies`;
    const span = first === last ? `point ${count(first)}` : `points ${count(first)} to ${count(last)}`;
    const summary = html(
      "summary",
      { "data-key": incident.id },
      html("b", {}, size),
      ` at ${span}, peak score ${short(incident.peak_score)}`,
      html("small", {}, moment(incident.first_timestamp_ms)),
    );
    const details = html("details", {}, summary, incident.examples.slice(0, 1).map(example));
    details.open = opened.get(incident.id) ?? false;
    summary.addEventListener("click", () => opened.set(incident.id, !details.open));
    return details;
  });
}
