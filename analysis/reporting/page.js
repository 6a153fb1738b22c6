// The page's filters. They live in the address, and the page is drawn from the address alone.
// No statistic is computed here: the report has made every figure, and this only looks them up.
"use strict";

const RAISED = Object.fromEntries([..."0123456789-"].map((digit, n) => [digit, "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"[n]]));
const withPowers = (text) =>
  text.replace(/(\d\.\d+)e(-?\d+)\b/g, (_, mantissa, power) => `${mantissa}×10${[...power].map((d) => RAISED[d]).join("")}`);
const element = (tag, text, className = "") => Object.assign(document.createElement(tag), { textContent: withPowers(text), className });

// What is chosen: a view, and its problems and methods. A list that the address lacks means all of them.
function readChoice() {
  const address = new URLSearchParams(location.search);
  const view = all(".view").find((view) => view.dataset.title === address.get("show")) ?? all(".view")[0];
  if (!view) return null;
  view.data ??= JSON.parse(view.querySelector("script").textContent);
  const known = { task: view.data.charts.tasks, arm: view.data.charts.arms.map((arm) => arm.name) };
  const chosen = (key) => known[key].filter((name) => !address.has(key) || address.getAll(key).includes(name));
  const [tasks, arms] = [chosen("task"), chosen("arm")];
  const narrowed = { task: tasks.length < known.task.length, arm: arms.length < known.arm.length };
  return { view, data: view.data, tasks, arms, narrowed };
}

function writeChoice(view, keepsBoxes) {
  const address = new URLSearchParams(all(".view").length > 1 ? { show: view.dataset.title } : {});
  for (const key of keepsBoxes ? ["task", "arm"] : []) {
    const boxes = all(`input[name=${key}]`, view), ticked = boxes.filter((box) => box.checked);
    if (ticked.length === boxes.length) continue;
    for (const value of ticked.length ? ticked.map((box) => box.value) : [""]) address.append(key, value);
  }
  history.pushState(null, "", `?${address}`);
  refresh();
}

function isChosen({ recipe, setting, task, arms }, choice) {
  return (!recipe || recipe === choice.data.recipe)
    && (setting === null || setting === choice.data.setting)
    && (!task || !choice.narrowed.task || choice.tasks.includes(task))
    && (!choice.narrowed.arm || arms.every((arm) => choice.arms.includes(arm)));
}

// A row or a column stays if any of its entries is chosen. While nothing is filtered, one of dashes stays too.
function narrowTable(table, choice) {
  const rows = all("tbody tr", table), entries = all("td[data-entry]", table);
  if (!entries.length) return;
  const chosen = new Set(entries.filter((entry) => isChosen(JSON.parse(entry.dataset.entry), choice)));
  const isFiltered = choice.narrowed.task || choice.narrowed.arm;
  const stays = (cells) => cells.some((cell) => chosen.has(cell)) || (!isFiltered && !cells.some((cell) => cell.dataset.entry));
  rows.forEach((row) => (row.hidden = !stays([...row.cells])));
  const headings = all("tr.header th", table), spans = all("tr.spans th", table);
  const spanOf = spans.flatMap((span) => Array(Number(span.dataset.width)).fill(span));
  const columnsUnder = (span) => headings.map((_, n) => n).filter((n) => spanOf[n] === span);
  const cellsOf = (columns) => columns.flatMap((n) => rows.map((row) => row.cells[n]));
  headings.forEach((heading, n) => {
    const isUnderASpan = Boolean(spanOf[n]?.textContent), cells = cellsOf(isUnderASpan ? columnsUnder(spanOf[n]) : [n]);
    const isHidden = (isUnderASpan || cells.some((cell) => cell.dataset.entry)) && !stays(cells);
    [heading, ...cellsOf([n])].forEach((cell) => (cell.hidden = isHidden));
  });
  spans.forEach((span) => (span.hidden = headings[columnsUnder(span)[0]].hidden));
  for (const entry of entries) {
    entry.style.visibility = chosen.has(entry) ? "" : "hidden";
    if (!entry.dataset.contest) continue;
    const rivals = [...chosen].filter((other) => other.dataset.contest === entry.dataset.contest);
    const isLowest = rivals.every((other) => Number(other.dataset.value) >= Number(entry.dataset.value));
    entry.dataset.wasBest ??= entry.classList.contains("best");
    entry.classList.toggle("best", choice.narrowed.arm ? isLowest && rivals.length > 1 : entry.dataset.wasBest === "true");
  }
  table.hidden ||= !chosen.size;
}

function narrowThePage(choice) {
  for (const part of all("[data-about], [data-pools]")) {
    const isPoolBroken = !part.closest("[data-answer]") && part.dataset.pools?.split(" ").some((key) => choice.narrowed[key]);
    part.hidden = Boolean(isPoolBroken) || Boolean(part.dataset.about && !isChosen(JSON.parse(part.dataset.about), choice));
    if (part.classList.contains("table") && !part.hidden) narrowTable(part, choice);
  }
  all(".when-filtered").forEach((part) => (part.hidden = !choice.narrowed.task && !choice.narrowed.arm));
}

// The rows of the leaderboard for these methods, or null if the report has not made them.
function lookUpBoard({ seeds, boards }, arms) {
  if (arms.length < 2 || !arms.every((arm) => Object.hasOwn(seeds, arm))) return null;
  const board = boards[seeds[arms[0]].filter((seed) => arms.every((arm) => seeds[arm].includes(seed))).join()];
  const order = board?.order.filter((arm) => arms.includes(arm)) ?? [];
  const rows = order.map((arm) => board.rows[order[0]]?.[arm]);
  return rows.length && rows.every(Boolean) ? { rows, note: board.note } : null;
}

function fillBoard(part, allHeadings, board) {
  const allCells = board.rows.map((row) => row.cells);
  const isKnown = (_, column) => column < 4 || allCells.some((row) => row[column] !== "–");
  const header = allHeadings.filter(isKnown), rows = allCells.map((row) => row.filter(isKnown));
  const line = (tag, texts, isFirst) => {
    const row = document.createElement("tr");
    row.append(...texts.map((text, n) => element(tag, text, n === 0 ? "word" : isFirst && n === 1 ? "best" : "")));
    return row;
  };
  const table = part.querySelector("table");
  table.createTHead().replaceChildren(line("th", header, false));
  (table.tBodies[0] ?? table.createTBody()).replaceChildren(...rows.map((row, n) => line("td", row, n === 0)));
  part.querySelector(".note").textContent = board.note;
}

function command({ data, tasks, arms, narrowed }) {
  const quoted = (word) => `'${word.replaceAll("'", "'\\''")}'`;
  const only = all(".view").length > 1 ? { recipe: [data.recipe], setting: [data.setting] } : {};
  if (narrowed.task) only.task = tasks;
  if (narrowed.arm) only.arm = arms;
  const flags = Object.entries(only).map(([key, values]) => `--only ${quoted(`${key}=${JSON.stringify(values)}`)}`);
  return [document.body.dataset.command, ...flags, "--out chosen"].join(" ");
}

// The first screen. The report has answers for all problems together, and for each alone.
function showAnswer(choice) {
  const { view, data, tasks, narrowed } = choice;
  const task = !narrowed.task ? "" : tasks.length === 1 ? tasks[0] : null;
  const headlines = all("ul[data-answer]", view), number = headlines.findIndex((list) => list.dataset.answer === task);
  const cells = data.cells.filter(([task, arm]) => tasks.includes(task) && choice.arms.includes(arm));
  const arms = [...new Set(cells.map(([, arm]) => arm))];
  const isWhole = number >= 0 && !narrowed.arm && headlines[number].children.length > 0;
  all("[data-answer]", view).forEach((part) => (part.hidden = !isWhole || part.dataset.answer !== task));
  const board = number >= 0 && !isWhole ? lookUpBoard(data.selections[number], arms) : null;
  const chosenBoard = view.querySelector(".board .chosen"), chosenHeadline = view.querySelector("ul.chosen");
  chosenBoard.hidden = !board;
  chosenHeadline.hidden = isWhole;
  let sentences = cells.map(([, , sentence]) => sentence);
  if (board) {
    fillBoard(chosenBoard, data.header, board);
    sentences = board.rows.filter((row, place) => place < 2 || row.always).flatMap((row) => row.sentences);
  } else if (!cells.length) {
    sentences = ["No trial is chosen."];
  } else if (arms.length > 1 && (narrowed.task || narrowed.arm)) {
    sentences = ["The leaderboard pools problems and seeds, so it cannot follow this choice. This makes it:", command(choice)];
  }
  chosenHeadline.replaceChildren(...sentences.map((sentence) => element("li", sentence)));
  const notice = view.querySelector(".notice");
  notice.hidden = !cells.length || !(narrowed.task || narrowed.arm);
  notice.querySelector("code").textContent = command(choice);
}

function refresh() {
  const choice = readChoice();
  if (!choice) return;
  const { view, data, tasks, arms } = choice;
  all(".view").forEach((other) => (other.hidden = other !== view));
  all("#view").forEach((chooser) => (chooser.selectedIndex = all(".view").indexOf(view)));
  all("input[type=checkbox]", view).forEach((box) => (box.checked = (box.name === "task" ? tasks : arms).includes(box.value)));
  narrowThePage(choice);
  showAnswer(choice);
  const cells = data.charts.cells.filter((cell) => tasks.includes(cell.task) && arms.includes(cell.arm));
  drawErrors(view, data.charts.arms, cells);
  drawCurves(view, tasks, data.charts.arms, cells);
}

function reveal() {
  const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
  for (let part = target; part; part = part.parentElement) {
    if (part.tagName === "DETAILS") part.open = true;
  }
  target?.scrollIntoView();
}

document.addEventListener("change", ({ target }) => {
  if (target.id === "view") writeChoice(all(".view")[target.selectedIndex], false);
  else if (target.type === "checkbox") writeChoice(target.closest(".view"), true);
  else refresh();
});
document.addEventListener("click", ({ target }) => {
  if (!target.matches("button[data-tick]")) return;
  all("input", target.parentElement).forEach((box) => (box.checked = target.dataset.tick === "all"));
  writeChoice(target.closest(".view"), true);
});
window.addEventListener("hashchange", reveal);
window.addEventListener("popstate", refresh);
window.addEventListener("pageshow", (event) => event.persisted && refresh());
refresh();
reveal();
