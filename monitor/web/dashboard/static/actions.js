// Acknowledging and shelving. The page shows what the server then says, never what was asked.

import { ask } from "./server.js";
import { showWaveform } from "./waveform.js";

const DONE = { acknowledge: "Acknowledged", shelve: "Shelved", unshelve: "Unshelved" };
const SHOWN_FOR = 4000;
const REACTION_TIME = 700;
const shelving = document.getElementById("shelving");
const outcome = document.getElementById("outcome");
let hiding;
let aimedAt;
let layout = { now: [], before: [], changed: 0 };

function tell(text, failed) {
  clearTimeout(hiding);
  outcome.textContent = text;
  outcome.classList.toggle("failed", failed);
  // A failure stays until it is clicked away.
  if (!failed) hiding = setTimeout(() => outcome.replaceChildren(), SHOWN_FOR);
}

async function send(action, id, body) {
  await ask(`/api/v1/alarms/${encodeURIComponent(id)}/${action}`, { body });
  tell(`${DONE[action]} ${id}`, false);
}

function askHowLong(id, refresh) {
  const form = shelving.querySelector("form");
  const problem = form.querySelector("[role=alert]");
  form.reset();
  problem.hidden = true;
  form.querySelector("h2").textContent = `Shelve ${id}`;
  form.onsubmit = async (event) => {
    event.preventDefault();
    try {
      await send("shelve", id, { minutes: Number(form.minutes.value), comment: form.comment.value });
      shelving.close();
      refresh();
    } catch (error) {
      problem.textContent = `Not shelved: ${error.message}.`;
      problem.hidden = false;
    }
  };
  shelving.showModal();
}

/** Call after each update, which can move another alarm's button to where one was aimed at. */
export function notePositions() {
  const places = [...document.querySelectorAll("[data-act]")].map((button) => {
    const { left, right, top, bottom } = button.getBoundingClientRect();
    return { id: button.dataset.id, left, right, top: top + scrollY, bottom: bottom + scrollY };
  });
  if (JSON.stringify(places) !== JSON.stringify(layout.now)) {
    layout = { now: places, before: layout.now, changed: performance.now() };
  }
}

function wasMeantForAnother(event, id) {
  if (!event.detail) return false; // The keyboard's focus moves with its row.
  const { clientX: x, pageY: y } = event;
  const before = layout.before.find((it) => it.left <= x && x <= it.right && it.top <= y && y <= it.bottom);
  const justMoved = performance.now() - layout.changed < REACTION_TIME && before && before.id !== id;
  const stillAimed = event.pointerType === "mouse" && aimedAt && aimedAt !== id;
  aimedAt = id;
  return justMoved || stillAimed;
}

export function handleActions(refresh) {
  notePositions();
  document.addEventListener("pointermove", (event) => {
    if (event.movementX || event.movementY) aimedAt = event.target.closest?.("[data-act]")?.dataset.id;
  });
  outcome.onclick = () => outcome.replaceChildren();
  document.addEventListener("click", (event) => {
    const button = event.target.closest("button");
    if (!button) return;
    const { act, id } = button.dataset;
    if ("close" in button.dataset) button.closest("dialog").close();
    else if (button.dataset.waveform) showWaveform(button.dataset);
    else if (act === "shelve") askHowLong(id, refresh);
    // After a first click the list has moved, and a second could land on another alarm.
    else if (!act || event.detail > 1) return;
    else if (wasMeantForAnother(event, id)) {
      tell(`The list moved, so nothing was done. This button is now that of ${id}.`, true);
    } else {
      send(act, id, {}).then(refresh, (error) => tell(`Could not ${act} ${id}: ${error.message}.`, true));
    }
  });
}
