// The page's two charts: every seed's error, and the median error during training.
"use strict";

const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const asText = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;"); // Plotly reads labels as HTML.
const CONFIG = { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "resetScale2d"]] };
const SYMBOLS = { solid: "circle", dash: "square", dot: "diamond" };

// The boxes beside the page are the legend, so that a chart keeps its width however many methods it has.
function layout(xaxis, cells, errorsOf, metricOf) {
  const title = [...new Set(cells.map(metricOf))].join(" or ");
  const yaxis = { type: "log", exponentformat: "power", title: { text: title }, automargin: true };
  const errors = cells.flatMap(errorsOf);
  const spread = Math.max(...errors) / Math.min(...errors);
  Object.assign(yaxis, spread > 30 ? { dtick: 1 } : { dtick: spread > 5 ? "D2" : undefined, tickformat: ".2~e" });
  const margin = { t: 24, r: 8, b: 40, l: 56 };
  return { xaxis: { automargin: true, ...xaxis }, yaxis, showlegend: false, margin };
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
      name: asText(arm.name), type: "scatter", mode: "markers",
      x: points.map(({ cell }) => (byMethod ? number : place(cell))),
      y: points.map(({ error }) => error),
      text: points.map(({ cell, seed }) => `${asText(arm.name)}<br>${asText(cell.task)}, seed ${seed}`),
      hovertemplate: "%{text}<br>%{y:.3g}<extra></extra>",
      marker: { color: arm.colour, symbol: SYMBOLS[arm.dash], size: byMethod ? 8 : 5, opacity: 0.8 },
    };
  });
  const slots = byMethod ? arms.map(({ name }) => (name.length > 30 ? `${name.slice(0, 29)}…` : name)) : tasks;
  const xaxis = {
    tickvals: slots.map((_, n) => n), range: [-0.5, slots.length - 0.5], showgrid: false, zeroline: false,
    minor: { tick0: 0.5, dtick: 1, showgrid: true },
    ticktext: slots.map(asText), title: { text: byMethod ? asText(tasks[0]) : "" },
  };
  Plotly.react(view.querySelector(".errors"), traces, layout(xaxis, cells, (cell) => cell.errors, (cell) => cell.metric), CONFIG);
  Plotly.Plots.resize(view.querySelector(".errors")); // Its view may have been hidden when the window changed.
}

function absentCurvesNote(cells, axis) {
  const names = (chosen) => chosen.map((cell) => cell.arm).join("; ");
  const lost = cells.filter((cell) => !cell.curves);
  const untimed = cells.filter((cell) => cell.curves && !cell.curves[axis]);
  const notes = [];
  if (lost.length) notes.push(lost.length === cells.length ? "No curves were kept on this problem." : `No curves were kept of ${names(lost)}.`);
  if (untimed.length) notes.push(`The seconds of ${names(untimed)} are not shown, since the methods did not run side by side.`);
  return notes.join(" ");
}

function drawCurves({ view, data, tasks, curves }, cells) {
  const chooser = view.querySelector(".curve-task"), axis = view.querySelector(".curve-axis");
  if (!chooser) return;
  all("option", chooser).forEach((option) => (option.hidden = !tasks.includes(option.value)));
  const task = tasks.includes(curves.task) ? curves.task : (cells.find((cell) => cell.curves)?.task ?? tasks[0]);
  chooser.value = task;
  axis.value = curves.axis;
  const ofTask = cells.filter((cell) => cell.task === task), shown = ofTask.filter((cell) => cell.curves?.[curves.axis]);
  const traces = shown.map((cell) => {
    const arm = data.charts.arms.find(({ name }) => name === cell.arm);
    return {
      name: asText(cell.arm), mode: "lines", ...cell.curves[curves.axis],
      line: { color: arm.colour, dash: arm.dash }, hovertemplate: "%{fullData.name}<br>%{x}: %{y:.3g}<extra></extra>",
    };
  });
  view.querySelector(".absent-curves").textContent = absentCurvesNote(ofTask, curves.axis);
  const xaxis = { title: { text: axis.selectedOptions[0].text } };
  const axes = layout(xaxis, shown, (cell) => cell.curves[curves.axis].y, (cell) => cell.curveMetric);
  Plotly.react(view.querySelector(".curves"), traces, axes, CONFIG);
}
