// Shows the data that a report carries.

import { byId } from "./dom.js";
import { onChoice, reveal, showStream } from "./stream.js";

const { stream, dots, members, caveat } = JSON.parse(byId("data").textContent);
const file = { unfoldsEnded: true, link: (id) => `#${id}`, members: (id) => members[id] ?? "id,timestamp_ms,text\n" };
const show = () => showStream(stream, dots, file);
const follow = () => reveal(Number(location.hash.slice(1)));

document.querySelector("aside").remove();
Object.assign(byId("caveat"), { hidden: !caveat, textContent: caveat });
// In a notebook's frame, a link would load the notebook into it.
addEventListener("click", (event) => location.protocol === "about:" && event.target.closest("a") && event.preventDefault());
addEventListener("hashchange", follow);
onChoice(show);
show();
follow();
