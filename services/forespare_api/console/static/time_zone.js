// Proposes the browser's time zone: a server's is often UTC, wherever the plant is.
"use strict";

for (const field of document.querySelectorAll("[data-time-zone]")) {
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  if (!zone || zone === field.value) continue;
  field.value = zone;
  field.form.elements[`${field.name}-was`].value = "";
  field.parentElement.querySelector("small").textContent = "It is your browser's.";
}
