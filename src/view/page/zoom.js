// Zooming and panning by wheel, drag, pinch and keys.
//
// Places run from 0 to 1 across the whole picture. The view shows 1 / `scale` of it, from its corner `x`, `y`.

const MOST_SCALE = 60;
const KEY_FACTOR = 1.5;
// In shares of the view.
const KEY_STEPS = { ArrowLeft: [-0.15, 0], ArrowRight: [0.15, 0], ArrowUp: [0, -0.15], ArrowDown: [0, 0.15] };
// A pointer that has moved further than this has dragged, and not clicked.
const CLICK_PX = 6;
// The wheel doubles the scale in so many pixels, and one of its lines counts for so many.
const [DOUBLING_PX, LINE_PX] = [250, 30];

export function zoomable(node, { onMove, onClick }) {
  const view = { x: 0, y: 0, scale: 1 };
  const pointers = new Map();
  let travelled = 0;

  const settle = (x, y, scale) => {
    const within = (value) => Math.min(1 - 1 / scale, Math.max(0, value));
    Object.assign(view, { x: within(x), y: within(y), scale });
    // Until it is zoomed, a finger on it scrolls the page.
    node.classList.toggle("zoomed", scale > 1);
    onMove();
  };
  const allowed = (scale) => Math.min(MOST_SCALE, Math.max(1, scale));
  // The place that is at `from` in the view comes to be at `to`.
  const move = (factor, from = [0.5, 0.5], to = from) => {
    const scale = allowed(view.scale * factor);
    settle(view.x + from[0] / view.scale - to[0] / scale, view.y + from[1] / view.scale - to[1] / scale, scale);
  };
  const inView = ([x, y]) => {
    const box = node.getBoundingClientRect();
    return [(x - box.left) / box.width, (y - box.top) / box.height];
  };
  // The middle of the fingers, and how far apart they are.
  const grip = () => {
    const [a, b = a] = pointers.values();
    return [inView([(a[0] + b[0]) / 2, (a[1] + b[1]) / 2]), Math.hypot(a[0] - b[0], a[1] - b[1]) || 1];
  };

  const onWheel = (event) => {
    // With the whole map in view, the wheel scrolls on down the page.
    if (view.scale === 1 && event.deltaY >= 0) return;
    event.preventDefault();
    move(2 ** ((-event.deltaY * (event.deltaMode ? LINE_PX : 1)) / DOUBLING_PX), inView([event.clientX, event.clientY]));
  };
  node.addEventListener("wheel", onWheel, { passive: false });
  node.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    pointers.set(event.pointerId, [event.clientX, event.clientY]);
    travelled = pointers.size > 1 ? Infinity : 0;
    node.setPointerCapture(event.pointerId);
  });
  node.addEventListener("pointermove", ({ pointerId, clientX, clientY }) => {
    if (!pointers.has(pointerId)) return;
    const [[from, apart], [x, y]] = [grip(), pointers.get(pointerId)];
    travelled += Math.hypot(clientX - x, clientY - y);
    pointers.set(pointerId, [clientX, clientY]);
    const [to, apartNow] = grip();
    move(apartNow / apart, from, to);
  });
  node.addEventListener("pointerup", (event) => pointers.delete(event.pointerId) && travelled < CLICK_PX && onClick(event));
  node.addEventListener("pointercancel", ({ pointerId }) => pointers.delete(pointerId));
  node.addEventListener("keydown", (event) => {
    const factor = { "+": KEY_FACTOR, "=": KEY_FACTOR, "-": 1 / KEY_FACTOR, 0: 0 }[event.key];
    const step = view.scale > 1 && KEY_STEPS[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || (factor === undefined && !step)) return;
    event.preventDefault();
    if (step) settle(view.x + step[0] / view.scale, view.y + step[1] / view.scale, view.scale);
    else move(factor);
  });

  // Shows the square of this `size` around a place.
  const centre = ([x, y], size) => {
    const scale = allowed(1 / size);
    settle(x - 0.5 / scale, y - 0.5 / scale, scale);
  };
  return { view, move, centre };
}
