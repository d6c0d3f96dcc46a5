// Keeps the page current, and sends its forms without leaving it. Every page works without this.
"use strict";

(() => {
  const EVERY_MS = 3000;
  const PATIENCE_MS = 8000;
  const SEND_PATIENCE_MS = 120000;
  const NOTICE_MS = 8000;
  const UNDO_MS = 30000;
  const SETTLE_MS = 500;
  const byId = (id) => document.getElementById(id);
  const isLive = document.body.dataset.live === "yes";
  let latestRefresh = 0;
  let pressedAt = -Infinity;
  let sending = false;
  let noticeTimer;

  function isEdited(field) {
    if (field.matches("[type=checkbox], [type=radio]")) return field.checked !== field.defaultChecked;
    if (field.matches("select")) return field.selectedIndex !== Math.max(0, [...field.options].findIndex((option) => option.defaultSelected));
    return field.matches("input, textarea") && field.value !== field.defaultValue;
  }

  // A row that someone is typing in stays, marked, when the service no longer lists it.
  function keepEditedRows(page) {
    for (const row of document.querySelectorAll("[data-row]")) {
      const fields = [...row.querySelectorAll("input:not([type=checkbox], [type=hidden]), textarea")];
      if (page.getElementById(row.id) || !fields.some(isEdited)) continue;
      const copy = page.importNode(row, true);
      copy.classList.add("gone");
      let place = row;
      while (!page.getElementById(place.parentElement.id)) place = place.parentElement;
      const list = page.getElementById(place.parentElement.id);
      list.insertBefore(copy, list.children[[...place.parentElement.children].indexOf(place)] ?? null);
    }
  }

  function mayUpdate(old, fresh) {
    if (!(old instanceof Element)) return true;
    if (old.matches("[data-chart]")) {
      old.dataset.chart = fresh.dataset.chart;
      return false;
    }
    // A form keeps its entry's id until it is known to have arrived, so sending it again is safe.
    if (old.matches("input[name=entry]") && fresh.name === "entry") return false;
    return !(old.name && old.name === fresh.name && isEdited(old));
  }

  function show(page) {
    keepEditedRows(page);
    const callbacks = {
      beforeNodeMorphed: mayUpdate,
      beforeAttributeUpdated: (name) => name !== "open" && name !== "aria-busy",
    };
    for (const id of ["top", "page"]) Idiomorph.morph(byId(id), page.getElementById(id), { callbacks });
    drawCharts();
  }

  function warn(words, linkWords) {
    const banner = byId("connection");
    if (banner.firstChild?.textContent === words) return;
    banner.textContent = words;
    if (!linkWords) return;
    const href = `/sign-in?${new URLSearchParams({ next: location.pathname + location.search })}`;
    banner.append(" ", Object.assign(document.createElement("a"), { href, textContent: linkWords }));
  }

  async function refresh() {
    const own = ++latestRefresh;
    const stale = `What you see is from ${byId("updated").textContent}.`;
    try {
      const response = await fetch(isLive ? location.href : "/readyz", { signal: AbortSignal.timeout(PATIENCE_MS) });
      const text = await response.text();
      // An answer that was overtaken, or a row that moves under a finger, would mislead.
      if (own !== latestRefresh || performance.now() - pressedAt < SETTLE_MS) return;
      if (response.status === 401) return warn(`You are signed out. ${stale}`, "Sign in");
      if (!response.ok) return warn(`Forespare cannot serve this page (${response.status}). ${stale} Trying again…`);
      if (isLive) show(new DOMParser().parseFromString(text, "text/html"));
      warn("");
    } catch {
      if (own === latestRefresh) warn(`No connection to Forespare. ${stale} Trying again…`);
    }
  }

  async function poll() {
    if (!document.hidden && !sending) await refresh();
    setTimeout(poll, EVERY_MS);
  }

  // A refusal stays until it is clicked away or the next form is sent.
  function tell(words, refused, undo) {
    byId("notice").textContent = words;
    if (undo) byId("notice").append(" ", Object.assign(document.createElement("a"), { href: undo, textContent: "Undo" }));
    byId("notice").classList.toggle("refused", refused);
    clearTimeout(noticeTimer);
    if (words && !refused) noticeTimer = setTimeout(() => tell("", false), undo ? UNDO_MS : NOTICE_MS);
  }

  // Picked suggestions go with the quantities that stand in their rows.
  function fieldsOf(form, button) {
    const fields = new URLSearchParams(new FormData(form, button));
    for (const pick of [...form.elements].filter((field) => field.name === "pick" && field.checked)) {
      const quantity = pick.closest("[data-row]").querySelector("[name=quantity]");
      if (quantity) fields.set(`quantity:${pick.value}`, quantity.value);
    }
    return fields;
  }

  function clear(form) {
    for (const pick of [...form.elements].filter((field) => field.name === "pick" && field.checked)) {
      pick.closest("[data-row]").querySelector("form").reset();
    }
    form.reset();
    if (form.elements.entry) form.elements.entry.value = crypto.getRandomValues(new BigUint64Array(2)).join("-");
    form.closest("[data-row] details")?.removeAttribute("open");
  }

  // Resolves to whether the person stands by what they entered.
  function ask(doubts) {
    const dialog = byId("question");
    byId("doubts").replaceChildren(...doubts.map((textContent) => Object.assign(document.createElement("p"), { className: "callout warn", textContent })));
    tell("", false);
    dialog.returnValue = "";
    dialog.showModal();
    return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true }));
  }

  async function send(form, button, fields = fieldsOf(form, button)) {
    const response = await fetch(button?.getAttribute("formaction") ?? form.getAttribute("action"), {
      method: "POST",
      body: fields,
      headers: { Accept: "application/json" },
      signal: AbortSignal.timeout(SEND_PATIENCE_MS),
    });
    const answer = await response.json();
    if (answer.questions) {
      fields.set("confirmed", answer.confirmed);
      if (await ask(answer.questions)) await send(form, button, fields);
      return;
    }
    if (answer.go) return location.assign(answer.go);
    tell(answer.notice ?? answer.detail, !response.ok, answer.undo);
    if (response.ok) clear(form);
  }

  document.addEventListener("submit", async (event) => {
    const form = event.target;
    if (form.method !== "post" || form.matches("[data-plain]")) return;
    event.preventDefault();
    if (sending) return;
    const row = form.closest("[data-row]");
    sending = true;
    form.setAttribute("aria-busy", "true");
    await send(form, event.submitter).catch(() => tell("No answer from Forespare. Send it again: it will count once.", true));
    pressedAt = -Infinity;
    await refresh();
    form.removeAttribute("aria-busy");
    sending = false;
    if (document.activeElement === document.body || !document.activeElement.checkVisibility?.()) {
      (row?.isConnected && row.querySelector("summary") || byId("page")).focus({ preventScroll: true });
    }
  });

  document.addEventListener("click", (event) => {
    const button = event.target.closest("button");
    // The second click of a double click would land on the row that has moved up.
    if (button && event.detail > 1) event.preventDefault();
    else if (button?.matches("[data-pick-all]")) {
      const group = button.dataset.pickAll;
      const picks = [...document.getElementsByName("pick")].filter((pick) => !group || pick.dataset.group === group);
      const checked = picks.some((pick) => !pick.checked);
      for (const pick of picks) pick.checked = checked;
    } else if (event.target === byId("notice")) tell("", false);
  });

  // What was typed about a new part goes when the answer is no longer that one went in.
  document.addEventListener("change", ({ target }) => {
    if (target.name !== "did") return;
    for (const field of target.form.querySelectorAll(".new-part input")) field.value = "";
  });

  document.addEventListener("pointerdown", () => (pressedAt = performance.now()));
  document.addEventListener("keydown", (event) => event.key === "Escape" && tell("", false));
  document.addEventListener("visibilitychange", () => document.hidden || refresh());
  tell(byId("notice").firstChild?.textContent.trim() ?? "", false, byId("notice").querySelector("a")?.href);
  const here = document.querySelector("#top nav [aria-current]");
  const showHere = () => (here.parentElement.scrollLeft = here.offsetLeft + here.offsetWidth / 2 - innerWidth / 2);
  if (here) new ResizeObserver(showHere).observe(here.parentElement);
  setTimeout(poll, EVERY_MS);
})();
