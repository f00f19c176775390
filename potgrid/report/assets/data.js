// The result's numbers, and small helpers. Text only ever enters the page through text nodes.

const report = JSON.parse(document.getElementById("payload").textContent);
const cellCount = report.names.length;
const DASH = "–";

async function unpack(array) {
  const text = atob(array.data);
  const packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const n = planes.length / 4;
  const words = new Uint32Array(n);
  for (let i = 0; i < n; i++) {
    words[i] = planes[i] | (planes[n + i] << 8) | (planes[2 * n + i] << 16) | (planes[3 * n + i] << 24);
  }
  array.values = new Float32Array(words.buffer);
  array.data = null;
}

const has = (name) => name in report.arrays;
const rowCount = (name) => (has(name) ? report.arrays[name].values.length / cellCount : 0);
const range = (n) => Array.from({ length: n }, (_, i) => i);
const finite = Number.isFinite;

function decimalsOf(name, cell) {
  const array = report.arrays[name];
  return array.decimals ?? report.arrays.decimals.values[cell] + array.extra;
}

// `row` counts through the variable's other dimensions, the return period slowest.
function value(name, cell, row = 0) {
  if (!has(name)) return NaN;
  return report.arrays[name].values[row * cellCount + cell] / 10 ** decimalsOf(name, cell);
}

const values = (name, cell) => range(rowCount(name)).map((row) => value(name, cell, row));

function fixed(number, decimals) {
  if (Number.isNaN(number)) return DASH;
  if (!finite(number)) return number > 0 ? "∞" : "-∞";
  // Beyond seven digits the page does not hold the exact number.
  if (Math.abs(number) * 10 ** decimals >= 1e7) return number.toExponential(3);
  return number.toFixed(Math.max(0, decimals));
}

const shown = (name, cell, row = 0) =>
  has(name) ? fixed(value(name, cell, row), decimalsOf(name, cell)) : DASH;

function intervalText(prefix, cell, row, name = "return_level") {
  const ends = ["lower", "upper"].map((end) => shown(`${prefix}${name}_${end}`, cell, row));
  if (ends.every((end) => end === DASH)) return "";
  return ends.join(ends.some((end) => /^[-–]/.test(end)) ? " to " : DASH);
}

const short = (number) => String(Number(number.toPrecision(7)));
const periodName = (index) => `${short(report.periods[index])}-year`;
const intervalName = `${short(100 * report.confidence)}% interval`;
const withUnits = (text, units = report.units) => (units ? `${text} (${units})` : text);
const inUnits = (text, units = report.units) => (units && text !== DASH ? `${text} ${units}` : text);
const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const statusText = (code) => report.statusWords[code] ?? `status ${code}`;
// An array of warnings holds positions in its `sets`, each a list of words from `flag_meanings`.
const cautionsIn = (name, cell, row = 0) => (has(name) ? report.arrays[name].sets[value(name, cell, row)] : []);
const cautionText = (word) => report.cautionWords[word] ?? word.replaceAll("_", " ");

function build(node, attributes, children) {
  for (const [name, setting] of Object.entries(attributes)) {
    if (typeof setting === "function") node.addEventListener(name, setting);
    else node.setAttribute(name, setting);
  }
  for (const child of children.flat(3)) if (child || child === 0) node.append(child);
  return node;
}

const html = (tag, attributes = {}, ...children) =>
  build(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const byId = (id) => document.getElementById(id);

function fill(id, ...children) {
  const node = byId(id);
  node?.replaceChildren();
  if (node) build(node, {}, children);
}

// The first entry of each row is its heading.
const tableRow = ([first, ...rest]) =>
  html("tr", {}, html("th", { scope: "row" }, first), rest.map((entry) => html("td", {}, entry)));

function table(attributes, headings, rows, footer = []) {
  const head = html("tr", {}, headings.map((heading) => html("th", { scope: "col" }, heading)));
  const parts = [html("thead", {}, head), html("tbody", {}, rows.map(tableRow)), html("tfoot", {}, footer.map(tableRow))];
  // Paper does not scroll, so a table of many columns is printed smaller.
  const style = `--on-paper: ${Math.min(1, 10.5 / headings.length)}`;
  return html("div", { class: "scrolls", style }, html("table", attributes, parts));
}

function extent(numbers) {
  let low = Infinity;
  let high = -Infinity;
  for (const number of numbers) {
    if (finite(number)) [low, high] = [Math.min(low, number), Math.max(high, number)];
  }
  return [low, high];
}

// Round numbers from `low` to `high`, about `count` of them.
function ticks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= 0.8 * rough);
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return finite(length) ? range(length).map((i) => Number(((first + i) * step).toPrecision(12))) : [];
}
