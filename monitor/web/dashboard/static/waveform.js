// The samples around an alarm's raise, in a dialog.

import { written } from "./clock.js";
import { clear, draw } from "./plot.js";
import { ask } from "./server.js";

const dialog = document.getElementById("waveform");
const figure = dialog.querySelector("figure");
const RETRY = 2000;
// An interval this many times the usual one is a gap.
const GAP = 5;
let opening = 0;

function withGaps({ time, value }) {
  const intervals = time.slice(1).map((it, index) => it - time[index]);
  const usual = [...intervals].sort((a, b) => a - b)[intervals.length >> 1];
  const line = { name: "samples", style: "main", x: [], y: [] };
  time.forEach((at, index) => {
    if (intervals[index - 1] > GAP * usual) {
      line.x.push(at);
      line.y.push(null);
    }
    line.x.push(at);
    line.y.push(value[index]);
  });
  return line;
}

function asChart(waveform, limitThen, span) {
  const raised = Date.parse(waveform.raised);
  const limits = [waveform.above, waveform.below].filter((it) => it !== null);
  // The rule may have changed since, and a rate's limit is no level.
  const levels = !limits.length || limits.includes(limitThen) || Number.isNaN(limitThen) ? limits : [limitThen];
  const margin = Math.max(500, (waveform.time.at(-1) - waveform.time[0]) / 100);
  const notes = [
    `Raised ${written(raised, "millisecond")}.`,
    !waveform.complete && "The samples after it are not all in.",
    span && "Zoomed: double-click to see it all.",
  ];
  return {
    y_label: waveform.unit ?? "",
    lines: [{ ...withGaps(waveform), name: waveform.channel }],
    levels: levels.map((value) => ({ value, label: `limit ${value}` })),
    stretches: [],
    moment: { time: raised, label: "raised" },
    span: span ?? [waveform.time[0] - margin, waveform.time.at(-1) + margin],
    note: notes.filter(Boolean).join(" "),
    empty: "No samples were kept.",
  };
}

export async function showWaveform({ waveform: id, raised, limit }) {
  const turn = ++opening;
  const isShown = () => turn === opening && dialog.open;
  const address = `/api/v1/alarms/${encodeURIComponent(id)}/waveform?time=${encodeURIComponent(raised)}`;
  dialog.querySelector("h2").textContent = `Waveform of ${id}`;
  dialog.querySelector("a").href = `${address}&format=csv`;
  clear(figure, "Loading…");
  dialog.showModal();
  let waveform;
  let zoomed;
  function show(span) {
    zoomed = span;
    return draw(figure, asChart(waveform, Number(limit), span), (...ends) => show(ends));
  }
  figure.ondblclick = () => waveform && show();
  while (isShown() && !waveform?.complete) {
    try {
      const before = waveform?.time.length;
      waveform = await ask(address);
      if (isShown() && (waveform.time.length !== before || waveform.complete)) await show(zoomed);
    } catch (error) {
      if (isShown()) clear(figure, `No waveform: ${error.message}.`);
      return;
    }
    await new Promise((resume) => setTimeout(resume, RETRY));
  }
}
