// A chart's lines and grid, as plotly traces. dashboard/charts.py says what a chart holds.

import { written } from "./clock.js";

/** Plotly reads tags in its labels, and `%{…}` in its templates. */
export const escaped = (text) => String(text).replace(/[&<>%]/g, (it) => `&#${it.charCodeAt(0)};`);

const isGap = (value) => value === null || value === undefined;

/** Four figures, or as many as keep a value on its own side of each limit. */
function figure(value, levels) {
  if (isGap(value)) return "";
  for (let digits = Math.max(4, Math.ceil(Math.log10(Math.abs(value)))); digits < 17; digits++) {
    const shown = Number(value.toPrecision(digits));
    const side = (number, level) => Math.sign(number - level.value);
    if (levels.every((it) => side(shown, it) === side(value, it))) return String(shown);
  }
  return String(value);
}

/** An outline for each unbroken run, since plotly would fill across a gap. */
function bandTrace(line, colour) {
  const outline = [];
  let run = [];
  for (let index = 0; index <= line.x.length; index++) {
    if (!isGap(line.low[index]) && !isGap(line.high[index])) {
      run.push(index);
    } else if (run.length) {
      for (const it of run) outline.push([line.x[it], line.high[it]]);
      for (const it of run.reverse()) outline.push([line.x[it], line.low[it]]);
      outline.push([null, null]);
      run = [];
    }
  }
  return {
    name: escaped(line.band),
    x: outline.map(([x]) => x),
    y: outline.map(([, y]) => y),
    mode: "lines",
    fill: "toself",
    fillcolor: colour("band"),
    // The edge is what shows a peak that is one point wide.
    line: { width: 1, color: colour("band-edge"), simplify: false },
    hoverinfo: "skip",
    legendrank: 2000,
  };
}

function lineTrace(line, chart, colour) {
  const [color, width, dash] = {
    main: [colour("line"), 1.75],
    second: [colour("ink"), 1.25],
    faint: [colour("faint"), 1],
    dashed: [colour("quiet"), 1.5, "4px,3px"],
    points: [colour("line")],
    flagged: [colour("doubt-ink")],
    chosen: [colour("go")],
  }[line.style];
  const [start, end] = chart.span ?? [];
  const place = (x) =>
    chart.span
      ? written(x, end - start < 600_000 ? "millisecond" : "second")
      : `${figure(x, [])}, ${chart.x_label}`;
  const text = line.y.map((y, index) => {
    if (isGap(y)) return "";
    const ends = [line.low?.[index], line.high?.[index]].map((it) => figure(it, chart.levels));
    const lines = [
      `${line.name}: ${figure(y, chart.levels)} ${chart.y_label}`,
      ends[0] && `${line.band}: ${ends.join(" to ")}`,
      line.remarks?.[index],
      place(line.x[index]),
    ];
    return lines.filter(Boolean).map(escaped).join("<br>");
  });
  const trace = { name: escaped(line.name), x: line.x, y: line.y, text, hoverinfo: "text" };
  if (!width) {
    const marker = {
      points: { size: 5, opacity: 0.55 },
      flagged: { size: 8, symbol: "x" },
      chosen: { size: 12, symbol: "diamond" },
    }[line.style];
    return { ...trace, mode: "markers", marker: { color, ...marker } };
  }
  // A point between two gaps has no line to show it.
  const size = line.y.map((y, at) => (!isGap(y) && isGap(line.y[at - 1]) && isGap(line.y[at + 1]) ? 5 : 0));
  const marker = { color, size, opacity: 1, line: { width: 0 } };
  const drawn = { ...trace, line: { color, width, dash } };
  return size.some(Boolean) ? { ...drawn, mode: "lines+markers", marker } : { ...drawn, mode: "lines" };
}

function gridTrace({ grid, span, x_label, y_label }, colour) {
  const stops = {
    amount: ["heat-none", "heat-some", "heat-most"],
    fault: ["heat-none", "heat-negative", "heat-fault"],
    signed: ["heat-negative", "heat-none", "heat-some"],
  }[grid.colours];
  // A share has a fixed scale, on which a few per cent already show.
  const places = grid.colours === "fault" ? [0, 0.25, 1] : [0, 0.5, 1];
  const range = { fault: { zmin: 0, zmax: 100 }, signed: { zmid: 0 }, amount: {} }[grid.colours];
  const columns = grid.x.map((x) => (span ? `from ${written(x, "minute")}` : `${escaped(x_label)} ${x}`));
  return {
    type: "heatmap",
    x: grid.x,
    y: grid.y,
    z: grid.z,
    ...range,
    text: grid.z.map(() => columns),
    hovertemplate: `%{z:.3~r} ${escaped(grid.unit)}<br>${escaped(y_label)} %{y}<br>%{text}<extra></extra>`,
    hoverongaps: false,
    ygap: span ? 0 : 2,
    colorscale: stops.map((name, index) => [places[index], colour(name)]),
    colorbar: { title: { text: escaped(grid.unit) }, thickness: 9, outlinewidth: 0, xpad: 6, ypad: 0 },
  };
}

export function traces(chart, colour) {
  if (chart.grid) return [gridTrace(chart, colour)];
  const lines = chart.lines.filter((line) => !line.y.every(isGap));
  return [
    ...lines.filter((line) => line.low).map((line) => bandTrace(line, colour)),
    ...lines.map((line) => lineTrace(line, chart, colour)),
  ];
}
