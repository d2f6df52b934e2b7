// Ticks for an axis of epoch milliseconds. The axis itself never sees a zone, so an hour that
// the clocks repeat is drawn twice, and one that they skip leaves no hole.

import { local, zonesBetween } from "./clock.js";

const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
const MONTH = 30 * DAY;
const times = (unit, counts) => counts.map((count) => count * unit);
const STEPS = [
  ...[1, 2, 5, 10, 20, 50, 100, 200, 500],
  ...times(SECOND, [1, 2, 5, 10, 15, 30]),
  ...times(MINUTE, [1, 2, 5, 10, 15, 30]),
  ...times(HOUR, [1, 2, 3, 6, 12]),
  ...times(DAY, [1, 2, 4, 7, 14]),
  ...times(MONTH, [1, 2, 3, 6, 12, 24, 60, 120, 240]),
];

/** The whole steps of a clock that has no changes. */
function wholeSteps(start, end, step) {
  const found = [];
  if (step < MONTH) {
    for (let at = Math.ceil(start / step) * step; at < end; at += step) found.push(at);
    return found;
  }
  for (let month = 0; Date.UTC(1970, month) < end; month += step / MONTH) {
    if (Date.UTC(1970, month) >= start) found.push(Date.UTC(1970, month));
  }
  return found;
}

function label(time, step) {
  const it = local(time);
  if (step >= MONTH) return [`1 ${it.month}`, `${it.year}`, it.zone];
  if (step >= DAY) return [it.date, `${it.year}`, it.zone];
  return [step >= MINUTE ? it.minute : step >= SECOND ? it.second : it.millisecond, it.date, it.zone];
}

export function timeTicks(start, end, width) {
  const most = Math.max(2, width / (end - start < 30 * MINUTE ? 95 : 62));
  const step = STEPS.find((it) => (end - start) / it <= most) ?? STEPS.at(-1);
  const tickvals = zonesBetween(start, end).flatMap(({ start, end, offset }) =>
    wholeSteps(start + offset, end + offset, step).map((it) => it - offset),
  );
  let [lastDay, lastZone] = [];
  const ticktext = tickvals.map((time) => {
    const [main, day, zone] = label(time, step);
    const below = [day !== lastDay && day, zone !== lastZone && zone].filter(Boolean).join(" ");
    [lastDay, lastZone] = [day, zone];
    return `${main}<br>${below}`;
  });
  return { tickmode: "array", tickvals, ticktext, tickangle: 0 };
}
