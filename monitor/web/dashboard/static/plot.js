// Draws one chart into its <figure>, and again when its size or the theme changes.

import { now } from "./clock.js";
import { timeTicks } from "./ticks.js";
import { escaped, traces } from "./traces.js";

const CONFIG = { displayModeBar: false, displaylogo: false, showTips: false, doubleClick: false, showAxisDragHandles: false };
const AXES_WIDTH = 70;
const drawn = new Map();
let loading;

function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: document.body.dataset.plotly });
    script.onload = resolve;
    script.onerror = () => {
      loading = undefined;
      script.remove();
      reject(new Error("the chart library did not load"));
    };
    document.head.append(script);
  });
  return loading;
}

function marks(chart, colour) {
  const upright = { yref: "paper", y0: 0, y1: 1 };
  const stretches = chart.stretches.map(({ start, end, abnormal, sought }) => ({
    ...upright,
    type: "rect",
    x0: start,
    x1: end,
    layer: "below",
    line: { width: 0 },
    fillcolor: colour(abnormal ? "doubt-wash" : sought ? "band-edge" : "shade"),
  }));
  const levels = chart.levels.map(({ value }) => ({
    type: "line",
    xref: "paper",
    x0: 0,
    x1: 1,
    y0: value,
    y1: value,
    line: { color: colour("ink"), width: 1, dash: "7px,4px" },
  }));
  const annotations = chart.levels.map(({ value, label }) => ({
    text: escaped(`${label} ${chart.y_label}`),
    xref: "paper",
    x: 0,
    xanchor: "left",
    y: value,
    yanchor: "bottom",
    showarrow: false,
    font: { color: colour("ink") },
  }));
  const shapes = [...stretches, ...levels];
  const [start, end] = chart.span ?? [];
  const moments = chart.moment ? [chart.moment] : [];
  if (now() > start && now() < end - 0.02 * (end - start)) moments.push({ time: now(), label: "now" });
  for (const { time, label } of moments) {
    shapes.push({ ...upright, type: "line", x0: time, x1: time, line: { color: colour("quiet"), width: 1 } });
    annotations.push({ text: label, x: time, xanchor: "left", yref: "paper", y: 0, yanchor: "bottom", showarrow: false, bgcolor: colour("card"), xshift: 2 });
  }
  return { shapes, annotations };
}

function layout(chart, plot, colour, zoomable, hasLegend) {
  const font = { size: Math.round(0.8 * parseFloat(getComputedStyle(plot).fontSize)) };
  const axis = { gridcolor: colour("grid"), zerolinecolor: colour("edge"), automargin: true, showgrid: !chart.grid };
  const across = chart.span
    ? { range: [...chart.span], zeroline: false, ...timeTicks(...chart.span, plot.clientWidth - AXES_WIDTH) }
    : { title: { text: escaped(chart.x_label), font }, zeroline: false };
  return {
    width: plot.clientWidth,
    height: plot.clientHeight,
    margin: { l: 5 * font.size, r: 16, t: hasLegend ? 2.4 * font.size : 12, b: (chart.span ? 3 : 3.6) * font.size },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: getComputedStyle(plot).fontFamily, ...font, color: colour("quiet") },
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("edge"), font: { color: colour("ink") }, align: "left" },
    hovermode: "closest",
    hoverdistance: 60,
    dragmode: zoomable && "zoom",
    showlegend: hasLegend,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", bgcolor: "transparent", itemclick: false, itemdoubleclick: false, traceorder: "normal" },
    xaxis: { ...axis, ...across, type: "linear", fixedrange: !zoomable, showline: true, linecolor: colour("edge") },
    yaxis: {
      ...axis,
      title: { text: escaped(chart.y_label), font },
      fixedrange: true,
      rangemode: chart.from_zero ? "tozero" : "normal",
      autorange: chart.grid?.downwards ? "reversed" : true,
      zeroline: !chart.grid,
      exponentformat: "e",
      minexponent: 5,
      ticklabelstandoff: 4,
    },
    ...marks(chart, colour),
  };
}

export function clear(figure, message) {
  const plot = figure.querySelector(".plot");
  drawn.delete(plot);
  window.Plotly?.purge(plot);
  plot.replaceChildren();
  plot.dataset.message = message;
  figure.querySelector(".chart-note").textContent = "";
}

/** `onZoom` is given the span that the user has dragged across. */
export async function draw(figure, chart, onZoom) {
  const plot = figure.querySelector(".plot");
  const style = getComputedStyle(plot);
  const colour = (name) => style.getPropertyValue(`--${name}`).trim();
  const data = traces(chart, colour);
  if (data.length) await loadPlotly();
  else clear(figure, chart.empty);
  figure.querySelector(".chart-note").textContent = chart.note;
  if (!data.length || !plot.clientWidth) return;
  delete plot.dataset.message;
  drawn.set(plot, () => draw(figure, chart, onZoom));
  resizing.observe(plot);
  // On a touch screen, a drag has to scroll the page.
  const zoomable = Boolean(onZoom && chart.span) && !matchMedia("(pointer: coarse)").matches;
  await Plotly.react(plot, data, layout(chart, plot, colour, zoomable, data.length > 1), CONFIG);
  plot.removeAllListeners("plotly_relayout");
  plot.on("plotly_relayout", (change) => {
    if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) onZoom(...plot.layout.xaxis.range);
  });
}

export function redrawAll() {
  for (const [plot, redraw] of [...drawn]) {
    if (plot.isConnected) redraw();
    else drawn.delete(plot);
  }
}

const resizing = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    if (target.layout && target.layout.width !== target.clientWidth) drawn.get(target)?.();
  }
});
