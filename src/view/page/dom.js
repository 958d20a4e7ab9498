// Builds elements. Strings only ever become text nodes, so users' ids and tags stay text.

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat(2));
  return node;
}

export const html = (tag, attributes, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const byId = (id) => document.getElementById(id);

export const empty = (text) => html("p", { class: "empty" }, text);

export const badge = (tone, text) => html("span", { class: `badge ${tone}` }, text);

// A button that takes the place of one with the same `key` takes its focus too.
export function button(text, act, key = text) {
  const node = html("button", { type: "button", "data-key": key }, text);
  node.addEventListener("click", act);
  return node;
}

// Leaves in place the nodes that already are, and gives the focus back if the others had it.
export function setChildren(parent, nodes) {
  const focused = document.activeElement;
  const [hadFocus, wanted] = [parent.contains(focused), new Set(nodes)];
  for (const child of Array.from(parent.childNodes)) if (!wanted.has(child)) child.remove();
  nodes.forEach((node, at) => parent.childNodes[at] === node || parent.insertBefore(node, parent.childNodes[at] ?? null));
  if (!hadFocus || document.activeElement === focused) return;
  const twin = focused.isConnected ? focused : [...parent.querySelectorAll("[data-key]")].find((node) => node.dataset.key === focused.dataset.key);
  twin?.focus({ preventScroll: true });
}

const drawn = new WeakMap();

// Leaves a node alone while its data stand, which keeps the reader's selection.
export function redraw(node, data, draw) {
  const key = JSON.stringify(data);
  if (drawn.get(node) === key) return;
  drawn.set(node, key);
  const asNode = (each) => (each instanceof Node ? each : new Text(each));
  setChildren(node, [draw(data)].flat(2).map(asNode));
}

const RIGHT_TO_LEFT = /[\p{Script=Arabic}\p{Script=Hebrew}\p{Script=Syriac}\p{Script=Thaana}\p{Script=Nko}]/u;
const RIGHT_TO_LEFT_SHARE = 0.4;

// By its words. A browser would go by the first letter, which may be that of a product's Latin name.
export function directionOf(text) {
  const words = text.match(/[\p{L}\p{M}]+/gu) ?? [];
  return words.filter((word) => RIGHT_TO_LEFT.test(word)).length > RIGHT_TO_LEFT_SHARE * words.length ? "rtl" : "ltr";
}

// Users' words within a line of ours.
export const theirs = (text) => html("bdi", { dir: directionOf(text) }, text);

const FOLDED_FROM = 200;
// On a wide screen, even a long text may fit.
const foldWatcher = new ResizeObserver((entries) => {
  for (const { target: node } of entries) node.nextSibling.hidden = node.matches(".folded") && node.scrollHeight <= node.clientHeight;
});

// A user's text as a block of its own. A long one begins folded.
export function passage(text) {
  const node = html("div", { class: "passage", dir: directionOf(text) }, text);
  if (text.length < FOLDED_FROM) return node;
  node.classList.add("folded");
  const more = button("More", () => (more.textContent = node.classList.toggle("folded") ? "More" : "Less"));
  more.className = "plain";
  foldWatcher.observe(node);
  return html("div", {}, node, more);
}

export const facts = (pairs) =>
  html("dl", { class: "facts" }, pairs.map(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]));

// A message that stays in sight wherever the reader has scrolled to. Without any parts, it goes.
export function notify(...parts) {
  byId("notice").replaceChildren(html("span", {}, parts), button("Close", () => notify()));
  byId("notice").hidden = parts.length === 0;
}
