// Opens a cell of the grid and draws its curves. It computes no sentence and no statistic: those come from Python.
// The address says which cell is open, as #curves-BOARD-PROBLEM-CONTENDER, so Back closes it and a link opens it.

const element = (id) => document.getElementById(id);
const stored = (id) => JSON.parse(element(id).textContent);
const dialog = document.querySelector("dialog");
const TERM_COLOURS = ["#222222", "#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c564b"];
const TERM_DASHES = ["solid", "6px,3px", "2px,3px"];

// Plotly reads tags in its texts.
const asText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

function axis(settings) {
  return { automargin: true, exponentformat: "power", gridcolor: "#e8e8e8", zeroline: false, ...settings };
}

function valueAxis(values, isLogarithmic, title) {
  if (!isLogarithmic) return axis({ title: { text: title } });
  const positive = values.filter((value) => value > 0);
  const decades = Math.log10(Math.max(...positive) / Math.min(...positive));
  return axis({ type: "log", title: { text: title }, dtick: decades > 1.5 ? Math.ceil(decades / 5) : "D2" });
}

function draw(parent, traces, layout) {
  const chart = parent.appendChild(document.createElement("div"));
  const common = { font: { size: 12 }, margin: { l: 70, r: 190, t: 26, b: 40 }, hovermode: "closest" };
  Plotly.newPlot(chart, traces, { ...common, ...layout }, { displayModeBar: false, responsive: true });
}

function heading(text) {
  element("curves").appendChild(document.createElement("h3")).textContent = text;
}

function drawErrors(problem, shown) {
  const traces = [];
  const others = Object.values(problem.cells).filter((cell) => cell.curves?.error && !shown.includes(cell));
  for (const cell of others) {
    const line = { color: cell.colour, width: 1 };
    traces.push({ x: cell.x, y: cell.curves.error, name: asText(cell.name), line, opacity: 0.35, showlegend: false });
  }
  for (const cell of shown.filter((cell) => cell.curves.error)) {
    const name = asText(cell.name);
    const band = { x: cell.x, line: { width: 0 }, legendgroup: name, showlegend: false, hoverinfo: "skip" };
    traces.push({ ...band, y: cell.curves.error_low });
    traces.push({ ...band, y: cell.curves.error_high, fill: "tonexty", fillcolor: `${cell.colour}22` });
    traces.push({ x: cell.x, y: cell.curves.error, name, legendgroup: name, line: { color: cell.colour, width: 2.5 } });
  }
  for (const trace of traces) trace.mode = "lines";
  heading(problem.metric[0].toUpperCase() + problem.metric.slice(1));
  const yaxis = valueAxis(traces.flatMap((trace) => trace.y), true);
  draw(element("curves"), traces, { height: 230, showlegend: true, xaxis: axis({ title: { text: problem.axis } }), yaxis });
}

// One row of charts, with a column for each shown contender and one scale for all.
function drawPanel(panel, problem, shown) {
  const prefix = `${panel.family}.`;
  const traces = [];
  const terms = [];
  const layout = { height: 190, showlegend: true, annotations: [], grid: { subplots: [[]], xgap: 0.1 } };
  shown.forEach((cell, column) => {
    const x = column ? `x${column + 1}` : "x";
    layout.grid.subplots[0].push(`${x}y`);
    layout[x.replace("x", "xaxis")] = axis({ title: { text: problem.axis, standoff: 4 }, nticks: 5 });
    const title = { text: asText(cell.name), font: { color: cell.colour, weight: 700 }, showarrow: false };
    layout.annotations.push({ ...title, xref: `${x} domain`, x: 0.5, yref: "paper", y: 1, yanchor: "bottom" });
    for (const [key, y] of Object.entries(cell.curves).filter(([key]) => key.startsWith(prefix))) {
      const name = asText(key.slice(prefix.length));
      const showlegend = !terms.includes(name);
      if (showlegend) terms.push(name);
      const line = termLine(cell, key.slice(prefix.length), terms);
      traces.push({ x: cell.x, y, xaxis: x, mode: "lines", name, legendgroup: name, showlegend, line });
    }
  });
  if (!traces.length) return;
  const values = traces.flatMap((trace) => trace.y).filter((value) => value !== null);
  const spansDecades = Math.min(...values) > 0 && Math.max(...values) > 100 * Math.min(...values);
  layout.yaxis = valueAxis(values, panel.scale === "log" || (panel.scale === "auto" && spansDecades));
  layout.legend = { tracegroupgap: 0 };
  heading(panel.title);
  draw(element("curves"), traces, layout);
}

// A term has the same line in every row, by its place among the losses. Dashes keep equal curves from hiding each other.
function termLine(cell, term, seen) {
  const losses = Object.keys(cell.curves).filter((key) => key.startsWith("loss."));
  const place = losses.includes(`loss.${term}`) ? losses.indexOf(`loss.${term}`) : seen.indexOf(asText(term));
  return { color: TERM_COLOURS[place % TERM_COLOURS.length], dash: TERM_DASHES[place % TERM_DASHES.length], width: 1.6 };
}

function drawSeeds(problem) {
  const cells = Object.values(problem.cells);
  const traces = cells.map((cell) => ({
    x: cell.errors,
    y: cell.errors.map(() => asText(cell.name)),
    mode: "markers",
    marker: { color: cell.colour, size: 8, opacity: 0.7 },
    hoverinfo: "x+y",
  }));
  const xaxis = valueAxis(cells.flatMap((cell) => cell.errors), true, problem.metric);
  const yaxis = axis({ type: "category", autorange: "reversed", dtick: 1 });
  draw(element("seeds"), traces, { height: 90 + 20 * cells.length, showlegend: false, xaxis, yaxis });
}

function listTrials(cell) {
  for (const texts of cell.trials) {
    const row = element("trials").insertRow();
    for (const text of texts) row.insertCell().textContent = text;
  }
}

// Plotly is large, so it is run only once a cell is opened.
function loadPlotly() {
  if (window.Plotly) return;
  const script = document.createElement("script");
  script.textContent = element("plotly").textContent;
  document.body.append(script);
}

function openCell(problem, cell) {
  loadPlotly();
  for (const part of ["title", "sentence", "pattern", "options"]) element(`cell-${part}`).textContent = cell[part];
  for (const chart of dialog.querySelectorAll(".js-plotly-plot")) Plotly.purge(chart);
  for (const id of ["curves", "seeds", "trials"]) element(id).replaceChildren();
  const shown = cell.beside.map((index) => problem.cells[index]).filter((other) => other.curves);
  element("no-curves").hidden = Boolean(cell.curves);
  element("about-curves").hidden = !shown.length;
  dialog.showModal();
  dialog.scrollTop = 0;
  if (shown.length) drawErrors(problem, shown);
  for (const panel of stored("panels")) drawPanel(panel, problem, shown);
  drawSeeds(problem);
  listTrials(cell);
}

let cameFromTheGrid = false;

function followAddress() {
  const [, where, contender] = location.hash.match(/^#curves-(\d+-\d+)-(\d+)$/) ?? [];
  const problem = element(`problem-${where}`) && stored(`problem-${where}`);
  if (problem?.cells[contender]) openCell(problem, problem.cells[contender]);
  else dialog.close();
}

addEventListener("hashchange", () => {
  cameFromTheGrid = true;
  followAddress();
});
dialog.addEventListener("click", (event) => {
  if (event.target === dialog && (event.offsetX < 0 || event.offsetX > dialog.offsetWidth)) dialog.close();
});
dialog.addEventListener("close", () => {
  if (dialog.open || !location.hash.startsWith("#curves-")) return;
  if (cameFromTheGrid) history.back();
  else history.replaceState(null, "", location.pathname);
});

// After a visit to a file, Back may load the page again. It then opens the same parts, and goes to the same place.
history.scrollRestoration = "manual";
const parts = [...document.querySelectorAll("details")];
addEventListener("pagehide", () => {
  const open = parts.filter((part) => part.open).map((part) => part.id);
  sessionStorage.setItem(location.pathname, JSON.stringify({ open, top: scrollY }));
});
const place = JSON.parse(sessionStorage.getItem(location.pathname));
if (place && performance.getEntriesByType("navigation")[0].type !== "navigate") {
  for (const part of parts) part.open = place.open.includes(part.id);
  scrollTo(0, place.top);
}
followAddress();
