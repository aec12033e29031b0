// Paper can be neither unfolded nor scrolled: open every table, and shrink those that are too wide.
"use strict";

addEventListener("beforeprint", () => {
  const paperWidth = 680; // of A4 inside its margins, in pixels
  const folded = document.querySelectorAll("details:not([open])");
  for (const details of folded) details.open = true;
  for (const table of document.querySelectorAll("table")) {
    table.style.width = "min-content";
    table.style.setProperty("--shrink", Math.min(0.8, paperWidth / table.offsetWidth));
    table.style.width = "";
  }
  const fold = () => folded.forEach((details) => (details.open = false));
  addEventListener("afterprint", fold, { once: true });
});
