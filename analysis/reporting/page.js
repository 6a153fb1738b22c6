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
  const curves = { task: address.get("curves"), axis: address.get("by") === "time" ? "time" : "step" };
  return { view, data: view.data, tasks, arms, narrowed, curves };
}

const filtersOf = (view) => all(".filters")[all(".view").indexOf(view)];

function writeChoice(view, keepsBoxes) {
  const address = new URLSearchParams(all(".view").length > 1 ? { show: view.dataset.title } : {});
  for (const key of keepsBoxes ? ["task", "arm"] : []) {
    const boxes = all(`input[name=${key}]`, filtersOf(view)), ticked = boxes.filter((box) => box.checked);
    if (ticked.length === boxes.length) continue;
    for (const value of ticked.length ? ticked.map((box) => box.value) : [""]) address.append(key, value);
  }
  if (keepsBoxes && view.querySelector(".curve-task")) {
    address.set("curves", view.querySelector(".curve-task").value);
    address.set("by", view.querySelector(".curve-axis").value);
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
    const lowest = rivals.sort((a, b) => a.dataset.value - b.dataset.value).slice(0, 2);
    const isBest = lowest.length > 1 && entry.dataset.value === lowest[0].dataset.value && lowest.every((e) => "repeated" in e.dataset);
    entry.dataset.wasBest ??= entry.classList.contains("best");
    entry.classList.toggle("best", choice.narrowed.arm ? isBest : entry.dataset.wasBest === "true");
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

// The leaderboard of as many of these methods as one of the report's boards holds. Null without two to compare.
function lookUpBoard(boards, arms) {
  const chosenOf = (board) => board.order.filter((arm) => arms.includes(arm));
  const most = Math.max(0, ...boards.map((board) => chosenOf(board).length));
  if (most < 2) return null;
  const board = boards.find((board) => chosenOf(board).length === most), order = chosenOf(board);
  return { ...board, rows: order.map((arm) => board.rows[order[0]][arm]) };
}

// The leader, the runner-up, and the best form of each method that readers look for.
function sentencesOf({ rows }, problems) {
  const [leader, ...others] = rows, lost = new Set(others.flatMap((row) => row.lower_on));
  const named = others.filter((row, place) => !place || (row.always && others.findIndex(({ method }) => method === row.method) === place));
  return [leader.sentence.replace("{wins}", problems - lost.size), ...named.map((row) => row.sentence)];
}

function fillBoard(part, board) {
  const isKnown = (_, column) => board.rows.some((row) => row.cells[column][1] !== "–");
  const rows = board.rows.map((row) => row.cells.filter(isKnown));
  const line = (tag, texts) => {
    const row = document.createElement("tr");
    row.append(...texts.map((text, n) => element(tag, text, n ? (text.length > 20 ? "long" : "") : "word")));
    return row;
  };
  const table = part.querySelector("table"), body = table.tBodies[0] ?? table.createTBody();
  table.createTHead().replaceChildren(line("th", rows[0].map(([heading]) => heading)));
  body.replaceChildren(...rows.map((row) => line("td", row.map(([, text]) => text))));
  body.rows[0].cells[1].classList.toggle("best", board.is_repeated);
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
// For any other choice of problems, each is answered by itself.
function showAnswer(choice) {
  const { view, data, tasks, arms, narrowed } = choice;
  const headlines = all("ul[data-answer]", view);
  const numberOf = (task) => headlines.findIndex((list) => list.dataset.answer === task);
  const boardOf = (task) => lookUpBoard(data.boards[numberOf(task)] ?? [], arms);
  const ofCells = (task) => data.cells.filter((cell) => cell[0] === task && arms.includes(cell[1])).map((cell) => cell[2]);
  let answered = "";
  if (narrowed.task) answered = tasks.length === 1 ? tasks[0] : null;
  const isWhole = !narrowed.arm && headlines[numberOf(answered)]?.children.length > 0;
  all("[data-answer]", view).forEach((part) => (part.hidden = !isWhole || part.dataset.answer !== answered));
  const board = isWhole ? null : boardOf(answered);
  const chosenBoard = view.querySelector(".board .chosen"), chosenHeadline = view.querySelector("ul.chosen");
  chosenBoard.hidden = !board;
  chosenHeadline.hidden = isWhole;
  if (board) fillBoard(chosenBoard, board);
  const alone = (task) => (boardOf(task) ? sentencesOf(boardOf(task), 1).slice(0, 1) : ofCells(task));
  const sentences = board ? sentencesOf(board, tasks.length) : tasks.flatMap(alone);
  chosenHeadline.replaceChildren(...(sentences.length ? sentences : ["No trial is chosen."]).map((text) => element("li", text)));
  const notice = view.querySelector(".notice");
  notice.hidden = !sentences.length || !(narrowed.task || narrowed.arm);
  notice.querySelector("code").textContent = command(choice);
}

function refresh() {
  const choice = readChoice();
  if (!choice) return;
  const { view, data, tasks, arms } = choice;
  all(".view").forEach((other) => (other.hidden = filtersOf(other).hidden = other !== view));
  all("#view").forEach((chooser) => (chooser.selectedIndex = all(".view").indexOf(view)));
  all("input", filtersOf(view)).forEach((box) => (box.checked = (box.name === "task" ? tasks : arms).includes(box.value)));
  narrowThePage(choice);
  showAnswer(choice);
  const cells = data.charts.cells.filter((cell) => tasks.includes(cell.task) && arms.includes(cell.arm));
  drawErrors(view, data.charts.arms, cells);
  drawCurves(choice, cells);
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
  else writeChoice(readChoice().view, true);
});
document.addEventListener("click", ({ target }) => {
  if (!target.matches("button[data-tick]")) return;
  all("input", target.closest("fieldset")).forEach((box) => (box.checked = target.dataset.tick === "all"));
  writeChoice(readChoice().view, true);
});
window.addEventListener("hashchange", reveal);
window.addEventListener("popstate", refresh);
window.addEventListener("pageshow", (event) => event.persisted && refresh());
refresh();
reveal();
