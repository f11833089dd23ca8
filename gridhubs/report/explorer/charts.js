// The charts of the chosen hub, node or edge over a span of periods, with a cursor at the present one.

const MOST_BARS = 12; // series in one chart; the last sums the rest
const [BORDER_TOP, BORDER_RIGHT] = [6, 12]; // pixels

class Chart {
  constructor(container) {
    this.heading = element("h3");
    this.drawing = classed("drawing", element("div"));
    this.key = classed("key", element("div"));
    this.box = classed("chart", element("div", "", this.heading, this.drawing, this.key));
    container.append(this.box);
    const plot = (this.plot = Bokeh.Plotting.figure({
      sizing_mode: "stretch_both", x_range: [0, 1], y_range: [0, 1], tools: [], toolbar_location: null,
      min_border_left: 46, min_border_right: BORDER_RIGHT, min_border_top: BORDER_TOP, outline_line_color: null,
    }));
    for (const axis of [...plot.xaxes, ...plot.yaxes]) {
      axis.setv({minor_tick_line_color: null, major_tick_in: 0, major_tick_out: 3, axis_line_color: "#999999", major_tick_line_color: "#999999", major_label_text_font: FONT});
    }
    plot.xaxes[0].ticker = new Bokeh.AdaptiveTicker({mantissas: [1, 2, 3, 6, 12], base: 24, desired_num_ticks: 6});
    plot.yaxes[0].ticker.desired_num_ticks = 4;
    plot.yaxes[0].formatter.use_scientific = false;
    plot.xgrid.grid_line_color = null;
    this.bars = newSource("left", "right", "bottom", "top", "fill_color");
    this.lines = newSource("xs", "ys", "line_color");
    plot.quad({...fields(this.bars), line_color: {field: "fill_color"}, line_width: 0.5}); // closes the seams
    plot.multi_line({...fields(this.lines), line_width: 1.8});
    this.addCursor();
    this.shown = Bokeh.Plotting.show(plot, this.drawing);
  }

  /** It lies over the chart, so that moving it repaints nothing. */
  addCursor() {
    this.cursor = element("i");
    const track = classed("track", element("div", "", this.cursor));
    const {inner_width, inner_height} = this.plot.properties;
    Object.assign(track.style, {top: `${BORDER_TOP}px`, right: `${BORDER_RIGHT}px`});
    inner_width.change.connect(() => (track.style.width = `${this.plot.inner_width}px`));
    inner_height.change.connect(() => (track.style.height = `${this.plot.inner_height}px`));
    this.drawing.append(track);
  }

  /** `span` has the `rows` to show, the `hour` at which the first begins, and the `step`. */
  draw({title, unit, decimals, bars, lines}, span) {
    const {rows, hour, step} = span;
    const piled = largest(bars.filter(({values}) => rows.some((row) => Math.abs(values[row]) > 1e-4)), rows);
    const boxes = rows.flatMap((row, at) => {
      const levels = [0, 0];
      return piled.filter(({values}) => values[row]).map(({colour, values}) => {
        const [side, left] = [Number(values[row] < 0), hour + at * step];
        const bottom = levels[side];
        levels[side] += values[row];
        return {left, right: left + step, bottom, top: levels[side], fill_color: colour};
      });
    });
    // A level runs from a period's start to its end. All else holds through the period.
    const courses = lines.map(({colour, values, starts = values}) => ({
      xs: rows.flatMap((_, at) => [hour + at * step, hour + (at + 1) * step]),
      ys: rows.flatMap((row) => [starts[row], values[row]]),
      line_color: colour,
    }));
    const fromZero = bars.length || lines.some(({starts}) => starts) ? [0] : [];
    const [low, high] = extent([...fromZero, ...boxes.map(({top}) => top), ...courses.flatMap(({ys}) => ys)]);
    const margin = high - low > 1e-4 ? 0.06 * (high - low) : 0.05 * Math.abs(high) || 1;
    this.plot.x_range.setv({start: hour, end: hour + rows.length * step});
    this.plot.y_range.setv(low <= high ? {start: low - margin, end: high + margin} : {start: 0, end: 1});
    fill(this.bars, boxes);
    fill(this.lines, courses);
    this.heading.textContent = `${title} (${unit}), by hour`;
    this.decimals = decimals ?? decimalsFor(Math.max(-low, high));
    this.span = span;
    this.readings = [...lines, ...piled].map((series) => ({...series, shown: element("b")}));
    this.key.replaceChildren(...this.readings.map(({name, colour, shown}, at) => {
      const entry = keyEntry(name, colour, at < lines.length ? {borderTopWidth: "2px"} : {});
      entry.append(shown);
      return entry;
    }));
  }

  pointAt(row) {
    const {rows} = this.span;
    Object.assign(this.cursor.style, {left: `${(100 * (row - rows[0])) / rows.length}%`, width: `${100 / rows.length}%`});
    for (const {values, shown} of this.readings) shown.textContent = numberText(values[row], this.decimals);
  }
}

function largest(bars, rows) {
  if (bars.length <= MOST_BARS) return bars;
  const sizes = new Map(bars.map((bar) => [bar, rows.reduce((sum, row) => sum + Math.abs(bar.values[row] || 0), 0)]));
  const rest = [...bars].sort((one, other) => sizes.get(other) - sizes.get(one)).slice(MOST_BARS - 1);
  const values = bars[0].values.map((_, row) => rest.reduce((sum, bar) => sum + (bar.values[row] || 0), 0));
  return [...bars.filter((bar) => !rest.includes(bar)), {name: `${rest.length} others`, colour: "#B0B0B0", values}];
}

/** Keeps its charts between subjects, because making one takes far longer than filling it. */
class ChartList {
  constructor(container) {
    Object.assign(this, {container, charts: [], used: 0});
  }

  draw(descriptions, span) {
    this.container.style.setProperty("--charts", descriptions.length);
    while (this.charts.length < descriptions.length) this.charts.push(new Chart(this.container));
    this.used = descriptions.length;
    this.charts.forEach((chart, at) => {
      chart.box.hidden = at >= this.used;
      if (at < this.used) chart.draw(descriptions[at], span);
    });
  }

  pointAt(row) {
    for (const chart of this.charts.slice(0, this.used)) chart.pointAt(row);
  }
}
