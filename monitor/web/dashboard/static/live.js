// Keeps the banner and the figures current, and says so when it cannot.

import { showAges } from "./ages.js";
import { now, setClock } from "./clock.js";
import { morph } from "./morph.js";
import { poll } from "./server.js";

const BANNER_EVERY = 700;
const PATIENCE = 5000;
const failing = new Set();
let lastContact = now();

function showConnection() {
  const lost = failing.size > 0;
  if (lost && !document.body.classList.contains("lost")) {
    document.getElementById("last-contact").dataset.since = lastContact;
  }
  if (lost) document.title = "NO CONNECTION · tidemon";
  document.body.classList.toggle("lost", lost);
  document.getElementById("lost").hidden = !lost;
  showAges();
}

function follow(part, options, afterwards) {
  return poll(part, {
    ...options,
    show(answer) {
      setClock(answer.now);
      lastContact = answer.now;
      failing.delete(part);
      morph(document.getElementById(part), answer.html);
      afterwards(answer);
      showConnection();
    },
    fail() {
      failing.add(part);
      showConnection();
    },
  });
}

/** Returns a function that refreshes both at once. */
export function keepLive(afterView) {
  const refreshers = [
    follow("banner", { every: BANNER_EVERY, patience: PATIENCE, whileHidden: true }, (answer) => {
      document.title = answer.title;
    }),
    follow("view", { every: document.body.dataset.everyS * 1000, patience: 2 * PATIENCE }, afterView),
  ];
  setInterval(showAges, 500);
  document.getElementById("unstarted").remove();
  return () => Promise.all(refreshers.map((refresh) => refresh()));
}
