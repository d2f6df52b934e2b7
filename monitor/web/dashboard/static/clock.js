// The server's clock, and times in the site's zone. The browser's own clock and zone may be wrong.

const changes = JSON.parse(document.body.dataset.clockChanges);
const DAYS = "Sun Mon Tue Wed Thu Fri Sat".split(" ");
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

let anchor;
setClock(Number(document.body.dataset.now));

export function setClock(server) {
  anchor = { server, steady: performance.now(), wall: Date.now() };
}

export function now() {
  // The steady clock stops while a device sleeps, and the wall clock can be set back.
  return anchor.server + Math.max(performance.now() - anchor.steady, Date.now() - anchor.wall);
}

/** The offsets in force from `start` to `end`, each with its own part of that span. */
export function zonesBetween(start, end) {
  return changes
    .map(([from, offset], index) => ({
      start: Math.max(start, from * 1000),
      end: Math.min(end, (changes[index + 1]?.[0] ?? Infinity) * 1000),
      offset: offset * 1000,
    }))
    .filter((it) => it.start < it.end);
}

export function local(time) {
  const [, offset, zone] = changes.findLast(([from]) => from * 1000 <= time) ?? changes[0];
  const shifted = new Date(time + offset * 1000);
  const clock = shifted.toISOString().slice(11, 23);
  const month = MONTHS[shifted.getUTCMonth()];
  return {
    zone,
    month,
    year: shifted.getUTCFullYear(),
    weekday: DAYS[shifted.getUTCDay()],
    date: `${shifted.getUTCDate()} ${month}`,
    minute: clock.slice(0, 5),
    second: clock.slice(0, 8),
    millisecond: clock,
  };
}

export function written(time, precision = "second") {
  const it = local(time);
  return `${it.weekday} ${it.date} ${it[precision]} ${it.zone}`;
}
