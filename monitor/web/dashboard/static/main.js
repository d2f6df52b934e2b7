import { handleActions, notePositions } from "./actions.js";
import { findCharts } from "./charts.js";
import { keepLive } from "./live.js";
import { redrawAll } from "./plot.js";

const refresh = keepLive(() => {
  findCharts();
  notePositions();
});
findCharts();
handleActions(refresh);
addEventListener("popstate", refresh);

const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
systemIsDark.addEventListener("change", redrawAll);
document.getElementById("theme").onclick = () => {
  const root = document.documentElement.dataset;
  root.theme = (root.theme ? root.theme === "dark" : systemIsDark.matches) ? "light" : "dark";
  redrawAll();
  try {
    localStorage.setItem("tidemon-theme", root.theme);
  } catch {
    // Then it holds for this page only.
  }
};

const openMenus = () => document.querySelectorAll(".menu[open]");
addEventListener("click", (event) => {
  for (const menu of openMenus()) menu.open = menu.contains(event.target);
});
addEventListener("keydown", (event) => {
  for (const menu of event.key === "Escape" ? openMenus() : []) {
    menu.open = false;
    menu.querySelector("summary").focus();
  }
});

// On a phone the row of pages scrolls.
const current = document.querySelector(".top nav [aria-current]");
if (current) {
  const nav = current.parentElement;
  nav.scrollLeft = current.offsetLeft - nav.offsetLeft - (nav.clientWidth - current.clientWidth) / 2;
}
