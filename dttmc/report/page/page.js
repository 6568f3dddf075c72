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

// A click enlarges a map within its frame, with the place that was clicked in the middle. Another brings it back.
for (const frame of document.querySelectorAll(".map")) {
  const image = frame.firstElementChild;
  frame.title = "Click to enlarge, and again to see it whole";
  frame.classList.add("enlarges");
  image.addEventListener("click", (event) => {
    const [across, down] = [event.offsetX / image.width, event.offsetY / image.height];
    const height = frame.clientHeight;
    const isEnlarged = frame.classList.toggle("enlarged");
    frame.style.height = isEnlarged ? `${height}px` : "";
    image.style.width = isEnlarged ? `${Math.max(image.naturalWidth, 2 * frame.clientWidth)}px` : "";
    frame.scrollTo(across * image.width - frame.clientWidth / 2, down * image.height - height / 2);
  });
}

// Paper has nothing to click, so all that is folded away is printed.
let folded = [];
window.addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details:not([open])")];
  for (const details of folded) details.open = true;
});
window.addEventListener("afterprint", () => {
  for (const details of folded) details.open = false;
});
