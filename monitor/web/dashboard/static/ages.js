// Ages grow and figures go stale here, whether or not the server answers.

import { local, now } from "./clock.js";

const UNITS = [[86_400, "d"], [3600, "h"], [60, "min"]];

function age(seconds) {
  if (seconds < -2) return "stamped in the future";
  const [size, unit] = UNITS.find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${Math.floor(Math.max(0, seconds) / size)} ${unit} ago`;
}

function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function showAges() {
  const time = now();
  for (const element of document.querySelectorAll("[data-since]")) {
    write(element, age((time - element.dataset.since) / 1000));
  }
  const lost = document.body.classList.contains("lost");
  for (const element of document.querySelectorAll("[data-at]")) {
    const isOld = Math.abs(time - element.dataset.at) > element.dataset.freshS * 1000;
    element.toggleAttribute("data-stale", lost || isOld);
  }
  const { second, zone } = local(time);
  write(document.getElementById("clock"), `${second} ${zone}`);
}
