// The page's two charts: every seed's error, and the median error during training.
"use strict";

const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const asText = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;"); // Plotly reads labels as HTML.
const CONFIG = { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "resetScale2d"]] };
const SYMBOLS = { solid: "circle", dash: "square", dot: "diamond", dashdot: "triangle-up" };

function layout(xaxis, cells, errorsOf) {
  const title = [...new Set(cells.map((cell) => cell.metric))].join(" or ");
  const yaxis = { type: "log", exponentformat: "power", title: { text: title }, automargin: true };
  const errors = cells.flatMap(errorsOf);
  const spread = Math.max(...errors) / Math.min(...errors);
  Object.assign(yaxis, spread > 30 ? { dtick: 1 } : { dtick: spread > 5 ? "D2" : undefined, tickformat: ".2~e" });
  const margin = { t: 24, r: 8, b: 40, l: 56 };
  return { xaxis: { automargin: true, ...xaxis }, yaxis, showlegend: true, legend: { font: { size: 10 } }, margin };
}

// With one problem, each method has a slot of its own. With more, each problem has one. None is left empty.
function drawErrors(view, allArms, cells) {
  const arms = allArms.filter((arm) => cells.some((cell) => cell.arm === arm.name));
  const tasks = [...new Set(cells.map((cell) => cell.task))];
  const byMethod = tasks.length === 1;
  const place = (cell) => {
    const rivals = cells.filter(({ task }) => task === cell.task);
    return tasks.indexOf(cell.task) + 0.7 * ((rivals.indexOf(cell) + 0.5) / rivals.length - 0.5);
  };
  const traces = arms.map((arm, number) => {
    const points = cells.filter((cell) => cell.arm === arm.name).flatMap((cell) =>
      cell.errors.map((error, index) => ({ cell, error, seed: cell.seeds[index] })));
    return {
      name: asText(arm.short), type: "scatter", mode: "markers",
      x: points.map(({ cell }) => (byMethod ? number : place(cell))),
      y: points.map(({ error }) => error),
      text: points.map(({ cell, seed }) => `${asText(arm.name)}<br>${asText(cell.task)}, seed ${seed}`),
      hovertemplate: "%{text}<br>%{y:.3g}<extra></extra>",
      marker: { color: arm.colour, symbol: SYMBOLS[arm.dash], size: byMethod ? 8 : 5, opacity: 0.8 },
    };
  });
  const slots = byMethod ? arms : tasks;
  const xaxis = {
    tickvals: slots.map((_, n) => n), range: [-0.5, slots.length - 0.5], showgrid: false, zeroline: false,
    minor: { tick0: 0.5, dtick: 1, showgrid: true },
    ...(byMethod ? { showticklabels: false, title: { text: asText(tasks[0]) } } : { ticktext: tasks.map(asText) }),
  };
  Plotly.react(view.querySelector(".errors"), traces, layout(xaxis, cells, (cell) => cell.errors), CONFIG);
  Plotly.Plots.resize(view.querySelector(".errors")); // The leaderboard beside it may have changed its width.
}

function drawCurves(view, tasks, arms, cells) {
  const chooser = view.querySelector(".curve-task");
  if (!chooser) return;
  all("option", chooser).forEach((option) => (option.hidden = !tasks.includes(option.value)));
  if (tasks.length && !tasks.includes(chooser.value)) chooser.value = tasks[0];
  const axis = view.querySelector(".curve-axis");
  const shown = cells.filter((cell) => cell.task === chooser.value && cell.curve);
  const traces = shown.map((cell) => {
    const arm = arms.find(({ name }) => name === cell.arm);
    return {
      name: asText(cell.arm), mode: "lines", x: cell.curve[axis.value], y: cell.curve.error,
      line: { color: arm.colour, dash: arm.dash }, hovertemplate: "%{fullData.name}<br>%{x}: %{y:.3g}<extra></extra>",
    };
  });
  const xaxis = { title: { text: axis.selectedOptions[0].text } };
  Plotly.react(view.querySelector(".curves"), traces, layout(xaxis, shown, (cell) => cell.curve.error), CONFIG);
}
