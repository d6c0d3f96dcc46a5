// Follows a set-up's progress, and goes on to whatever page comes after it.
"use strict";

(async function follow() {
  const banner = document.getElementById("connection");
  try {
    const response = await fetch("/setup", { signal: AbortSignal.timeout(30000) });
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html").getElementById("progress");
    if (!fresh) return location.reload();
    const shown = document.getElementById("progress");
    if (shown.innerHTML !== fresh.innerHTML) shown.replaceChildren(...fresh.childNodes);
    banner.textContent = "";
  } catch {
    banner.textContent = "No connection to Forespare. Trying again…";
  }
  setTimeout(follow, 500);
})();
