// The table of topics, which can be sorted and searched.

import { sparkline } from "./charts.js";
import { badge, button, byId, html, redraw, setChildren, theirs } from "./dom.js";
import { count, measureText, measureTitle, percent, plural, rough } from "./figures.js";
import { DAY, spanName } from "./times.js";
import { topicPanel } from "./topic.js";

const FIRST_TOPICS = 15;
// More than its line can show.
const EXAMPLE_LENGTH = 200;
// The live page begins with a period of at most this, and a report with its longest.
const LONGEST_AT_FIRST = 7 * DAY;
const CHANGE_TONES = { new: "violet", grew: "accent", shrank: "teal", gone: "teal" };
// By a topic's id: its row, and the row that it opens to.
const topicRows = new Map();
const panels = new Map();
let [sorting, isFull, chosenPeriod] = [];
let showAgain;

export function forgetTopics() {
  for (const kept of [topicRows, panels]) kept.clear();
  [sorting, isFull, chosenPeriod] = [];
  byId("topic-search").value = "";
}

function changeCell({ lately }) {
  if (!lately?.change) return "";
  const { change, share, share_before: before } = lately;
  if (change === "steady") return html("span", { class: "muted" }, "steady");
  const amount = share > 2 * before ? `×${rough(share / before)}` : `${share > before ? "+" : "−"}${percent(Math.abs(share / before - 1))}`;
  return badge(CHANGE_TONES[change], change === "grew" || change === "shrank" ? `${change} ${amount}` : change);
}

// Changes that are more than chance come before and after all those that are not.
function changeKey({ lately }) {
  const difference = lately ? lately.share - lately.share_before : 0;
  return difference + (CHANGE_TONES[lately?.change] ? Math.sign(difference) : 0);
}

function measureColumn(measure) {
  const own = (topic) => (topic.lately ?? topic).measures.find(({ name, count: values }) => name === measure.name && values);
  const cell = (topic) => {
    const figures = own(topic);
    if (!figures) return "";
    const hasMoved = figures.change === "rose" || figures.change === "fell";
    const moved = hasMoved ? badge("warn", `${figures.change} from ${measureText(measure, figures.value_before)}`) : "";
    return [moved, ` ${measureText(measure, figures.value)} `, html("small", {}, `of ${count(figures.count)}`)];
  };
  // By what it is at least or at most, so that a topic with three ratings leads in neither direction.
  const key = (topic, direction) => own(topic)?.[direction < 0 ? "low" : "high"] ?? direction * Infinity;
  const usual = measure.value === null ? "" : `all: ${measureText(measure, measure.value)}`;
  return { id: `measure ${measure.name}`, name: measureTitle(measure), note: usual, cell, key };
}

function columnsOf(table, period) {
  const last = period && spanName(period.ms);
  const trend = ({ id }) => sparkline((period ?? table).trends[id] ?? []);
  return [
    { id: "label", name: "Topic", key: ({ label }) => label, cell: labelCell },
    { id: "size", name: "Points", note: "in all", key: ({ size }) => size, cell: ({ size }) => count(size), isMinor: true },
    { id: "share", name: "Share", note: "in all", key: ({ share }) => share, cell: ({ share }) => percent(share), isMinor: Boolean(period) },
    { id: "trend", name: "Trend", note: "of the share", cell: trend, isMinor: true },
    ...(period ? [{ id: "lately", name: "Share", note: `last ${last}`, key: ({ lately }) => lately?.share ?? 0, cell: ({ lately }) => percent(lately?.share ?? 0) }] : []),
    ...(period ? [{ id: "change", name: "Change", note: "from the one before", key: changeKey, cell: changeCell }] : []),
    ...(period ?? table).measures.map(measureColumn),
  ];
}

function toggleTopic(id) {
  if (!panels.delete(id)) panels.set(id, undefined);
  showAgain();
}

function labelCell({ id, label, examples, openFindings }) {
  const opener = button(theirs(label), () => toggleTopic(id), "open");
  opener.className = "opener";
  opener.setAttribute("aria-expanded", panels.has(id));
  const example = html("small", { class: "minor" }, theirs(examples[0]?.text.slice(0, EXAMPLE_LENGTH) ?? ""));
  return html("div", { class: "named" }, opener, openFindings ? badge("alarm", plural(openFindings, "open finding")) : "", example);
}

function headCell({ id, name, note = "", key, isMinor }, order) {
  const sort = () => {
    sorting = { id, direction: order.id === id ? -order.direction : id === "label" ? 1 : -1 };
    showAgain();
  };
  const sorted = order.id === id ? { "aria-sort": order.direction < 0 ? "descending" : "ascending" } : {};
  return html("th", { scope: "col", class: isMinor ? "minor" : "", ...sorted }, key ? button(theirs(name), sort, id) : name, html("small", {}, note));
}

function periodOf({ periods }, source) {
  const usual = periods.findLast(({ ms }) => source.isReport || ms <= LONGEST_AT_FIRST);
  const period = periods.find(({ ms }) => ms === chosenPeriod) ?? usual;
  const option = (ms) => html("option", { value: ms }, `Last ${spanName(ms)}`);
  redraw(byId("period"), periods.map(({ ms }) => ms), (all) => all.map(option));
  byId("period").hidden = !period;
  if (period && byId("period").value !== String(period.ms)) byId("period").value = period.ms;
  return period;
}

function matching(topics) {
  const words = byId("topic-search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const hasAll = (text) => words.every((word) => text.toLowerCase().includes(word));
  return topics.filter(({ label, examples }) => hasAll(label) || examples.some(({ text }) => hasAll(text)));
}

function footnote(table, shown, found, period) {
  if (table.topics.length === 0) return "There are no topics yet. They take a few hundred points.";
  const held = table.topics.reduce((sum, { size }) => sum + size, 0) / table.points;
  const why = table.is_timed ? "The history is too short" : "The points have no times, so there is nothing";
  return [
    found < table.topics.length ? `${count(found)} of ${count(table.topics.length)} topics have those words in their label or examples.` : "",
    shown < found ? `${count(shown)} are shown.` : "",
    `${percent(Math.floor(100 * held) / 100)} of the points are in a topic.`,
    period ? "" : `${why} to compare one period with another.`,
  ].join(" ");
}

// The reader's place would be lost if rows changed places under an open topic.
function inFormerOrder(topics) {
  const places = new Map([...byId("topic-rows").children].map((row, at) => [row.id, at]));
  return topics.toSorted((a, b) => (places.get(`topic-${a.id}`) ?? places.size) - (places.get(`topic-${b.id}`) ?? places.size));
}

let lastChoices;

export function showTopics(table, { findings, source, isPrinting }) {
  byId("topic-table").hidden = !table?.topics.length;
  byId("topics-note").textContent = "Reading the topics…";
  if (!table) return setChildren(byId("topic-rows"), []);
  const period = periodOf(table, source);
  const columns = columnsOf(table, period);
  byId("topic-table").classList.toggle("measured", table.measures.length > 0);
  const order = columns.some(({ id }) => id === sorting?.id) ? sorting : { id: period && !source.isReport ? "lately" : "size", direction: -1 };
  const open = findings.filter(({ state }) => state === "open");
  const complete = (topic) => ({ ...topic, lately: period?.topics[topic.id], openFindings: open.filter(({ topics }) => topics[0] === topic.id).length });
  const key = (topic) => columns.find(({ id }) => id === order.id).key(topic, order.direction);
  const compare = (a, b) => (order.id === "label" ? key(a).localeCompare(key(b)) : Math.sign(key(a) - key(b)) || 0);
  const found = matching(table.topics).map(complete).toSorted((a, b) => order.direction * compare(a, b));
  const choices = JSON.stringify([order, period?.ms, byId("topic-search").value, isFull, isPrinting]);
  const isHeld = ({ id }) => panels.has(id) || (choices === lastChoices && topicRows.get(id)?.contains(document.activeElement));
  const first = found.filter((topic, at) => at < FIRST_TOPICS || isFull || isPrinting || isHeld(topic));
  const shown = panels.size && choices === lastChoices ? inFormerOrder(first) : first;
  lastChoices = choices;

  const heads = columns.map(({ id, name, note }) => [id, name, note]);
  redraw(byId("topic-head"), [heads, order], () => columns.map((column) => headCell(column, order)));
  const rowsOf = (topic) => {
    const { id } = topic;
    if (!topicRows.has(id)) topicRows.set(id, html("tr", { id: `topic-${id}` }));
    const cells = () => columns.map(({ cell, isMinor }) => html("td", { class: isMinor ? "minor" : "" }, cell(topic)));
    redraw(topicRows.get(id), [topic, heads, (period ?? table).trends[id], panels.has(id)], cells);
    if (!panels.has(id)) return [topicRows.get(id)];
    if (!panels.get(id)) {
      const panel = topicPanel(id, source);
      panels.set(id, { ...panel, row: html("tr", { class: "opened" }, html("td", {}, panel.node)) });
    }
    panels.get(id).row.firstChild.colSpan = columns.length;
    return [topicRows.get(id), panels.get(id).row];
  };
  setChildren(byId("topic-rows"), shown.flatMap(rowsOf));
  for (const topic of shown) panels.get(topic.id)?.update(topic, { period, findings, version: table.points });
  byId("topics-note").textContent = footnote(table, shown.length, found.length, period);
  Object.assign(byId("topics-more"), { hidden: found.length <= FIRST_TOPICS, textContent: isFull ? "Show fewer" : `Show all ${count(found.length)}` });
}

export function revealTopic(id) {
  if (!panels.has(id)) panels.set(id, undefined);
  byId("topic-search").value = "";
  showAgain();
  topicRows.get(id).scrollIntoView();
  topicRows.get(id).querySelector("button").focus({ preventScroll: true });
}

export function onTopicsChoice(show) {
  showAgain = show;
  byId("topic-search").addEventListener("input", show);
  byId("period").addEventListener("change", ({ target }) => {
    chosenPeriod = Number(target.value);
    show();
  });
  byId("topics-more").addEventListener("click", () => {
    isFull = !isFull;
    show();
  });
}
