// Reading the packed content, and writing text. A name only ever reaches the page as textContent.

const INK = "#222222";
const FONT = "system-ui, sans-serif";

const byId = (id) => document.getElementById(id);
const count = (length) => Array.from({length}, (_, index) => index);

function element(tag, text = "", ...children) {
  const made = document.createElement(tag);
  made.textContent = text;
  made.append(...children);
  return made;
}

function classed(name, made) {
  made.className = name;
  return made;
}

/** An entry of a legend. */
function keyEntry(name, colour, style = {}) {
  const swatch = element("i");
  Object.assign(swatch.style, {color: colour}, style);
  return element("span", "", swatch, name);
}

const formats = new Map();

function numberText(value, decimals = 2) {
  if (!Number.isFinite(value)) return "–";
  if (!formats.has(decimals)) {
    formats.set(decimals, new Intl.NumberFormat("en", {minimumFractionDigits: decimals, maximumFractionDigits: decimals}));
  }
  return formats.get(decimals).format(Number(value.toFixed(decimals)) + 0);
}

/** Enough for three digits of the largest value, so that kilowatts do not read as zero. */
function decimalsFor(largest) {
  return largest > 0 ? Math.min(Math.max(2 - Math.floor(Math.log10(largest)), 1), 5) : 1;
}

/** The least and the most of those that are numbers. */
function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return [low, high];
}

/** A row for each period, stored column by column. */
class Table {
  constructor(numbers, {at, rows, columns}) {
    Object.assign(this, {rows, columns, values: numbers.subarray(at, at + rows * columns)});
  }

  at(row, column) {
    return this.values[column * this.rows + row];
  }

  row(row) {
    const values = new Float32Array(this.columns);
    for (let column = 0; column < this.columns; column++) values[column] = this.at(row, column);
    return values;
  }

  column(column) {
    return this.values.subarray(column * this.rows, (column + 1) * this.rows);
  }
}

async function unpacked(id) {
  const text = atob(byId(id).textContent);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  const reader = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(reader).arrayBuffer());
}

async function readContent() {
  const [description, planes] = await Promise.all(["explorer-description", "explorer-numbers"].map(unpacked));
  const length = planes.length / 4;
  const bytes = new Uint8Array(planes.length);
  for (let plane = 0; plane < 4; plane++) {
    for (let at = 0; at < length; at++) bytes[4 * at + plane] = planes[plane * length + at];
  }
  const numbers = new Float32Array(bytes.buffer);
  const revived = (_, value) => (Number.isInteger(value?.at) ? new Table(numbers, value) : value);
  return JSON.parse(new TextDecoder().decode(description), revived);
}

function newSource(...columns) {
  return new Bokeh.ColumnDataSource({data: Object.fromEntries(columns.map((name) => [name, []]))});
}

/** Glyph properties that each read the source's column of the same name. */
function fields(source) {
  return {source, ...Object.fromEntries(Object.keys(source.data).map((field) => [field, {field}]))};
}

/** Bokeh indexes and styles a source anew whenever it is set, so one that stays the same is left alone. */
function fill(source, records) {
  const names = Object.keys(source.data);
  const isSame = (name) => source.data[name].length === records.length && records.every((record, at) => record[name] === source.data[name][at]);
  if (names.every(isSame)) return;
  source.data = Object.fromEntries(names.map((name) => [name, records.map((record) => record[name])]));
}
