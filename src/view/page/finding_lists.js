// The lists of findings. The live page has one of those that are open and one of those that have ended, and a report
// has them all in one.

import { byId, setChildren } from "./dom.js";
import { count } from "./figures.js";
import { bySeverity, findingCard } from "./findings.js";

// With more open findings than this, they begin folded.
const UNFOLDED = 3;
const TOPICS_NAMED = 3;
// So many of each list are shown until the reader asks for all.
const FIRST_SHOWN = { open: 10, ended: 3 };
const cards = new Map();
const shownInFull = new Set();
// Those that a link has led to, or that the reader is at.
const pinned = new Set();

export function forgetFindings() {
  for (const kept of [cards, shownInFull, pinned]) kept.clear();
}

const latestFirst = (a, b) => b.onset_number - a.onset_number || b.id - a.id;

function listsOf(findings, source) {
  if (source.isReport) return { open: findings.toSorted(byId("order").value === "time" ? latestFirst : bySeverity), ended: [] };
  const inState = (state) => findings.filter((finding) => finding.state === state);
  return { open: inState("open").toSorted(bySeverity), ended: inState("ended").toSorted((a, b) => b.ended_number - a.ended_number) };
}

export function showFindings(findings, { topics, latest, source, isPrinting }) {
  const focused = document.activeElement;
  const labels = new Map(topics?.topics.map(({ id, label }) => [id, label]));
  const named = ({ topics: ids }) => ids.filter((id) => labels.has(id)).slice(0, TOPICS_NAMED).map((id) => ({ id, label: labels.get(id) }));
  const hadFocus = [...cards].find(([, card]) => card.node.contains(focused));
  for (const [list, all] of Object.entries(listsOf(findings, source))) {
    const isShown = ({ id }, at) => at < FIRST_SHOWN[list] || isPrinting || shownInFull.has(list) || pinned.has(id) || id === hadFocus?.[0];
    const shown = all.filter(isShown);
    for (const { id } of shown.filter((finding) => !cards.has(finding.id))) {
      cards.set(id, findingCard(id, source));
      cards.get(id).node.open = list === "open" && (all.length <= UNFOLDED || id === all[0].id);
    }
    byId(`${list}-part`).hidden = all.length === 0;
    setChildren(byId(list), shown.map(({ id }) => cards.get(id).node));
    for (const finding of shown) cards.get(finding.id).update(finding, { latest: finding.expected_until_ms === null ? 0 : latest, topics: named(finding) });
    const isFull = shownInFull.has(list);
    Object.assign(byId(`${list}-more`), { hidden: all.length <= FIRST_SHOWN[list], textContent: isFull ? "Show fewer" : `Show all ${count(all.length)}` });
  }
  // A card that has moved to the other list takes the focus along.
  if (hadFocus && !hadFocus[1].node.contains(document.activeElement)) {
    const { node } = hadFocus[1];
    const twin = [...node.querySelectorAll("[data-key]")].find((each) => each.dataset.key === focused.dataset.key);
    (focused.isConnected ? focused : (twin ?? node.firstChild)).focus({ preventScroll: true });
  }
}

// `show` lays the page out again.
export function revealFinding(id, show) {
  pinned.add(id);
  show();
  const { node } = cards.get(id);
  node.open = true;
  node.scrollIntoView();
  node.firstChild.focus({ preventScroll: true });
}

export function onFindingsChoice(show) {
  for (const list of Object.keys(FIRST_SHOWN)) {
    byId(`${list}-more`).addEventListener("click", () => {
      if (!shownInFull.delete(list)) shownInFull.add(list);
      show();
    });
  }
  byId("order").addEventListener("change", show);
}
