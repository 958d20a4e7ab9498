// Builds elements. Strings only ever become text nodes, so users' ids and tags stay text.

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.flat());
  return node;
}

export const html = (tag, attributes, ...children) =>
  build(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const byId = (id) => document.getElementById(id);

export const empty = (text) => html("p", { class: "empty" }, text);

const drawn = new WeakMap();

// Leaves a node alone while its data stand, which keeps the reader's selection and focus.
export function redraw(node, data, draw) {
  const key = JSON.stringify(data);
  if (drawn.get(node) !== key) node.replaceChildren(...[draw(data)].flat());
  drawn.set(node, key);
}

export const count = (value) => value.toLocaleString("en");

export const short = (value) =>
  value.toLocaleString("en", {
    maximumSignificantDigits: 3,
    notation: Math.abs(value) >= 1e12 ? "scientific" : "compact",
  });

export const percent = (share) => `${short(100 * share)}%`;

export const clock = (seconds) => new Date(1000 * seconds).toLocaleTimeString("en-GB");

export function moment(milliseconds) {
  const date = new Date(milliseconds);
  if (Number.isNaN(date.getTime())) return "";
  const isToday = date.toDateString() === new Date().toDateString();
  return isToday ? clock(milliseconds / 1000) : date.toLocaleString("en-GB");
}
