"use strict";
const choices = [...document.querySelectorAll(".chooser select")];

function show() {
  const cell = String(choices.reduce((sum, choice) => sum + Number(choice.value), 0));
  for (const panel of document.querySelectorAll("[data-cells]")) {
    panel.hidden = !panel.dataset.cells.split(" ").includes(cell);
  }
}

for (const choice of choices) {
  choice.disabled = false;
  choice.addEventListener("change", show);
}
