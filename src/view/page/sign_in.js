// The form that asks for a token, and where the token is kept.
//
// It is sent in a header, which no other site can make a browser add.

import { byId } from "./dom.js";

const [TOKEN, SIGNED_OUT] = ["abider-token", "abider-signed-out"];
const STORES = [sessionStorage, localStorage];

// As in `http://anyone:TOKEN@host/`.
function tokenOfAddress() {
  const { password } = new URL(document.baseURI);
  return new URLSearchParams(`token=${password.replaceAll("+", "%2B").replaceAll("&", "%26")}`).get("token");
}

let token = tokenOfAddress() || STORES.map((store) => store.getItem(TOKEN)).find(Boolean);
// A browser's own login cannot be taken back from it, so the page stops asking instead.
let isAsking = !token && Boolean(sessionStorage.getItem(SIGNED_OUT));

export const credentials = () => (token ? { authorization: `Bearer ${token}` } : {});

export const isSignedOut = () => isAsking;

function showForm(refusal) {
  isAsking = true;
  document.body.classList.add("signed-out");
  Object.assign(byId("refusal"), { hidden: !refusal, textContent: refusal });
  byId("token").setAttribute("aria-invalid", Boolean(refusal));
  byId("token").select();
}

function forgetToken() {
  token = undefined;
  for (const store of STORES) store.removeItem(TOKEN);
}

// After the daemon has refused a request. `wasSignedIn` if it had answered others.
export function askForToken(wasSignedIn) {
  if (isAsking) return;
  showForm(token || wasSignedIn ? "The daemon does not take your token. It may have been revoked. Enter another." : "");
  forgetToken();
}

// `check` gives the status of a request with this header, and `start` is called once it is taken.
export function onSignIn(check, start) {
  byId("sign-in").addEventListener("submit", async (event) => {
    event.preventDefault();
    const offered = byId("token").value.trim();
    // A header can hold nothing else, and neither can a token.
    const status = /^[!-~]+$/.test(offered) ? await check({ authorization: `Bearer ${offered}` }).catch(() => 0) : 401;
    if (status === 401) return showForm("That token is not valid. Check it against the daemon's list of tokens.");
    if (status !== 200) return showForm("The daemon does not answer, so the token could not be checked.");
    [token, isAsking, byId("token").value] = [offered, false, ""];
    sessionStorage.removeItem(SIGNED_OUT);
    (byId("stay").checked ? localStorage : sessionStorage).setItem(TOKEN, token);
    document.body.classList.remove("signed-out");
    start();
  });
  byId("sign-out").addEventListener("click", () => {
    forgetToken();
    sessionStorage.setItem(SIGNED_OUT, "yes");
    // Loading the page again drops all that it has shown, and any token in its address.
    location.replace(location.origin + location.pathname);
  });
  byId("browser-login").addEventListener("click", () => sessionStorage.removeItem(SIGNED_OUT));
  if (isAsking) showForm("");
}
