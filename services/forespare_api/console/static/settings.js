// Shows only the fields of the rule that is chosen. A hidden field is not sent, and so keeps its value.
"use strict";

for (const group of document.querySelectorAll("[data-rule]")) {
  const choice = group.querySelector(`[name="${group.dataset.rule}"]`);
  const follow = () => {
    for (const setting of group.querySelectorAll("[data-rules]")) {
      setting.hidden = !setting.dataset.rules.split(" ").includes(choice.value);
      setting.querySelector("input, select").disabled = setting.hidden || choice.disabled;
    }
  };
  choice.addEventListener("change", follow);
  addEventListener("pageshow", follow);
  follow();
}
