// Keeps the page's charts current. A zoom goes into the address, so that no update undoes it.

import { showAges } from "./ages.js";
import { clear, draw } from "./plot.js";
import { poll } from "./server.js";

const RETRY = 2000;
const figures = () => [...document.querySelectorAll("[data-chart]")];
let dragging = false;
addEventListener("pointerdown", (event) => (dragging = Boolean(event.target.closest?.(".plot"))), true);
for (const ending of ["pointerup", "pointercancel", "blur"]) addEventListener(ending, () => (dragging = false));

function zoom(start, end) {
  const query = new URLSearchParams(location.search);
  query.delete("span");
  query.set("from", new Date(Math.floor(start)).toISOString());
  query.set("to", new Date(Math.ceil(end)).toISOString());
  history.pushState(null, "", `?${query}`);
  dispatchEvent(new PopStateEvent("popstate"));
}

function showAge(figure, newest) {
  const place = figure.querySelector(".chart-age");
  place.replaceChildren();
  if (!newest) return;
  const age = document.createElement("span");
  age.dataset.since = newest;
  place.append("data to ", age);
}

async function show({ charts, every_s }) {
  if (dragging) return RETRY / 4;
  for (const figure of figures()) {
    if (!Object.hasOwn(charts, figure.dataset.chart)) continue;
    const chart = charts[figure.dataset.chart];
    await draw(figure, chart, figure.matches(".fixed") ? null : zoom);
    showAge(figure, chart.newest);
    showAges();
    // Drawing is slow, and the banner must not wait for all of it.
    await new Promise((resume) => setTimeout(resume));
  }
  return every_s * 1000;
}

function fail(error) {
  // Without a connection the last charts stay, dimmed. Otherwise they could be of another span.
  const lost = document.body.classList.contains("lost") || error.message.includes("did not answer");
  for (const figure of figures()) {
    const problem = `Not updated: ${error.message}.`;
    if (lost && figure.querySelector(".plot svg")) figure.querySelector(".chart-note").textContent = problem;
    else clear(figure, problem);
  }
}

let refresh;
let known = "";

/** Call it whenever the page may have gained a chart. */
export function findCharts() {
  const names = JSON.stringify(figures().map((it) => it.dataset.chart));
  if (names === known || !figures().length) return;
  known = names;
  if (refresh) refresh();
  else refresh = poll("charts", { every: RETRY, patience: 30_000, show, fail });
}

addEventListener("popstate", () => refresh?.());
