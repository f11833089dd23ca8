// The map: nodes by colour, branches by loading with arrows, hubs, and what is under the pointer.

const [MOST_NAMED_NODES, MOST_NAMED_BESIDE] = [130, 45]; // in view
const [SMALLEST_FONT, LARGEST_FONT] = [8, 11]; // pixels
const SHORTEST_WITH_ARROW = 22; // pixels
const CROWDED_NODE = 8; // pixels; smaller nodes get no outline
const POINTING_REACH = 9; // pixels
const [RANK_LOADED, RANK_BINDS, RANK_OPEN] = [3, 4, 5];

class NetworkMap {
  constructor(container, content) {
    Object.assign(this, {container, content, scene: null});
    const zoom = new Bokeh.WheelZoomTool({modifiers: {ctrl: true}, zoom_on_axis: false, maintain_focus: false});
    const pan = new Bokeh.PanTool();
    this.plot = Bokeh.Plotting.figure({
      sizing_mode: "stretch_both", x_range: [0, 1], y_range: [0, 1], x_axis_type: null, y_axis_type: null,
      tools: [pan, zoom], toolbar_location: null, min_border: 0, outline_line_color: null, lod_threshold: null,
    });
    Object.assign(this.plot.toolbar, {active_drag: pan, active_scroll: zoom});
    this.addGlyphs();
    for (const range of [this.plot.x_range, this.plot.y_range]) range.change.connect(() => this.redrawSoon());
  }

  addGlyphs() {
    const segments = () => newSource("x0", "y0", "x1", "y1", "line_color", "line_width");
    const markers = (...more) => newSource("x", "y", "size", ...more);
    const texts = (...more) => newSource("x", "y", "text", "y_offset", ...more);
    const sources = (this.sources = {
      halos: segments(), links: segments(), stems: segments(), edges: segments(), open: segments(), raised: segments(),
      arrows: markers("angle", "fill_color"), nodes: markers("fill_color", "line_width"), hubs: markers(),
      chosen: markers(), names: texts("text_color", "text_font_size"), titles: texts("text_font_style"),
    });
    const plot = this.plot;
    plot.segment({...fields(sources.halos), line_alpha: 0.22, line_cap: "round"});
    // Dashes go by name: Bokeh would read a list as a value for each segment.
    plot.segment({...fields(sources.links), line_dash: "dotted"});
    plot.segment(fields(sources.stems));
    plot.segment(fields(sources.edges));
    plot.segment({...fields(sources.open), line_dash: "6 5"});
    plot.scatter({...fields(sources.arrows), marker: "triangle", line_color: null});
    plot.scatter({...fields(sources.nodes), line_color: INK});
    plot.segment({...fields(sources.raised), line_cap: "round"});
    plot.scatter({...fields(sources.chosen), fill_color: null, line_color: "#0072B2", line_width: 2.5});
    plot.scatter({...fields(sources.hubs), marker: "square", fill_color: "white", line_color: INK, line_width: 2});
    const lettering = {text_align: "center", text_baseline: "middle", text_font: FONT, text_font_size: `${LARGEST_FONT}px`};
    plot.text({...lettering, ...fields(sources.names)});
    plot.text({...lettering, ...fields(sources.titles), text_color: INK, background_fill_color: "white", background_fill_alpha: 0.75});
  }

  async show() {
    await Bokeh.Plotting.show(this.plot, this.container);
    new ResizeObserver(() => this.fit()).observe(this.container);
  }

  /** The whole network, with the same scale across and up. */
  fit() {
    const {clientWidth: width, clientHeight: height} = this.container;
    if (!this.scene || !width || !height) return;
    const places = this.scene.networks.flatMap(({points = [], segments = []}) => [...points, ...segments, ...segments.map((ends) => ends.slice(2))]);
    const alike = this.content.points.filter(({map}) => map === this.scene.point.map); // a sweep may move a hub
    places.push(...alike.flatMap(({hubs}) => hubs.map(({place}) => place)).filter(Boolean));
    const [[left, right], [bottom, top]] = [0, 1].map((axis) => extent(places.map((place) => place[axis])));
    const perPixel = Math.max((right - left) / (width - 64), (top - bottom) / (height - 64)) || 1 / width;
    this.look((left + right) / 2, (bottom + top) / 2, perPixel);
  }

  look(x, y, perPixel) {
    const [across, up] = [this.container.clientWidth, this.container.clientHeight].map((size) => (size * perPixel) / 2);
    this.plot.x_range.setv({start: x - across, end: x + across});
    this.plot.y_range.setv({start: y - up, end: y + up});
    this.redraw();
  }

  zoom(factor) {
    const [x, y] = [this.plot.x_range, this.plot.y_range].map((range) => (range.start + range.end) / 2);
    this.look(x, y, this.perPixel / factor);
  }

  get perPixel() {
    return (this.plot.x_range.end - this.plot.x_range.start) / (this.container.clientWidth || 1);
  }

  /** From the container's top left corner. */
  pixelOf([x, y]) {
    return [(x - this.plot.x_range.start) / this.perPixel, (this.plot.y_range.end - y) / this.perPixel];
  }

  draw(scene) {
    const isNew = scene.networks !== this.scene?.networks;
    this.scene = scene;
    if (isNew) this.fit();
    else this.redraw();
  }

  redrawSoon() {
    this.pending ??= requestAnimationFrame(() => this.redraw());
  }

  redraw() {
    cancelAnimationFrame(this.pending);
    this.pending = null;
    if (!this.scene) return;
    const marks = Object.fromEntries(Object.keys(this.sources).map((name) => [name, []]));
    const {start: left, end: right} = this.plot.x_range;
    const {start: bottom, end: top} = this.plot.y_range;
    const inView = ([x, y]) => x >= left && x <= right && y >= bottom && y <= top;
    const seen = this.scene.networks.map(({points = []}) => points.filter(inView));
    this.nodeSize = Math.max(Math.min(...seen.map((points) => 0.28 * this.roomFor(points)), 24), 3.5);
    this.scene.networks.forEach((network, number) => {
      if (!network.points) return;
      this.markEdges(marks, network, this.scene.point.networks[number]);
      this.markNodes(marks, network, this.scene.colourings[number], seen.flat().length);
    });
    this.markHubs(marks);
    this.markChosen(marks);
    marks.edges.sort((one, other) => one.line_width - other.line_width);
    for (const [name, source] of Object.entries(this.sources)) fill(source, marks[name]);
  }

  /** The pixels from one node to the next, if they shared their part of the map evenly. A few always have room. */
  roomFor(points) {
    if (points.length < 10) return Infinity;
    const [across, up] = [0, 1].map((axis) => extent(points.map((point) => point[axis]))).map(([low, high]) => (high - low) / this.perPixel);
    return Math.sqrt(((across + 60) * (up + 60)) / points.length);
  }

  markEdges(marks, network, state) {
    const {row} = this.scene;
    const [thinning, perPixel] = [Math.min(Math.max(this.nodeSize / 16, 0.5), 1.15), this.perPixel];
    network.segments.forEach(([x0, y0, x1, y1], edge) => {
      const [flow, rank] = [state.flows.at(row, edge), state.ranks?.at(row, edge)];
      const {colour, width} = this.content.branch_styles[rank] ?? {
        colour: this.content.pipe_colours[network.kinds[edge]],
        width: 1 + (4 * Math.abs(flow || 0)) / (state.most_flow || 1),
      };
      const line = {x0, y0, x1, y1, line_color: colour, line_width: width * (rank >= RANK_LOADED ? Math.max(thinning, 0.85) : thinning)};
      (rank === RANK_OPEN ? marks.open : marks.edges).push(line);
      if (rank === RANK_BINDS && this.nodeSize < CROWDED_NODE) marks.raised.push(line); // or the crowd would hide it
      if (rank === RANK_BINDS) marks.halos.push({...line, line_width: line.line_width + 10});
      if (Math.abs(flow) > 0 && Math.hypot(x1 - x0, y1 - y0) / perPixel > SHORTEST_WITH_ARROW + this.nodeSize / 2) {
        const angle = Math.atan2(y1 - y0, x1 - x0) - (Math.sign(flow) * Math.PI) / 2;
        const shade = rank <= 1 ? "#8A8A8A" : colour;
        marks.arrows.push({x: (x0 + x1) / 2, y: (y0 + y1) / 2, angle, size: 5 * thinning + 2.2 * line.line_width, fill_color: shade});
      }
    });
  }

  markNodes(marks, network, {values, shadeOf}, seen) {
    const size = this.nodeSize;
    const font = Math.min((size - 2) / (0.6 * extent(network.nodes.map(({length}) => length))[1]), LARGEST_FONT);
    const fitInside = font >= SMALLEST_FONT;
    const areNamed = size > 11 && seen <= (fitInside ? MOST_NAMED_NODES : MOST_NAMED_BESIDE);
    const text_font_size = `${fitInside ? Math.floor(font) : LARGEST_FONT}px`;
    const taken = new Set();
    network.points.forEach(([x, y], node) => {
      if (areNamed && taken.size === taken.add(`${x} ${y}`).size) return; // fused with an earlier bus
      const shade = shadeOf(values[node]);
      marks.nodes.push({x, y, size, fill_color: shade, line_width: size < CROWDED_NODE ? 0 : 0.8});
      if (!areNamed) return;
      const text_color = fitInside && isDark(shade) ? "white" : INK;
      marks.names.push({x, y, text: shortened(network.nodes[node]), text_color, text_font_size, y_offset: fitInside ? 0.5 : size / 2 + 8});
    });
    if (this.scene.networks.length > 1) {
      const [[left, right], [, y]] = [0, 1].map((axis) => extent(network.points.map((point) => point[axis])));
      const text = shortened(network.carrier ?? "grid");
      marks.titles.push({x: (left + right) / 2, y, text, y_offset: -size / 2 - 12, text_font_style: "bold italic"});
    }
  }

  markHubs(marks) {
    const {networks, point} = this.scene;
    const line = ([x0, y0], [x1, y1], line_color) => ({x0, y0, x1, y1, line_color, line_width: 1.2});
    const size = Math.max(0.6 * this.nodeSize, 8);
    for (const hub of point.hubs.filter(({place}) => place)) {
      const [[x, y], bus] = [hub.place, networks[0].points?.[hub.bus]];
      marks.hubs.push({x, y, size});
      if (bus) marks.stems.push(line(bus, hub.place, INK));
      const y_offset = (bus && bus[1] > y ? 1 : -1) * (size / 2 + 8);
      if (point.hubs.length <= 30 || this.nodeSize > 20) {
        marks.titles.push({x, y, text: shortened(hub.name), y_offset, text_font_style: "bold"});
      }
    }
    for (const link of point.links) {
      const end = point.hubs[link.hub]?.place ?? networks[0].points?.[link.bus];
      if (end) marks.links.push(line(networks[link.network].points[link.node], end, "#777777"));
    }
  }

  markChosen(marks) {
    const {subject, networks} = this.scene;
    const segment = subject.kind === "edge" && networks[subject.network].segments[subject.index];
    const place = this.placeOf(subject);
    if (segment) {
      const [x0, y0, x1, y1] = segment;
      marks.halos.push({x0, y0, x1, y1, line_color: "#0072B2", line_width: 14});
    } else if (place) marks.chosen.push({x: place[0], y: place[1], size: this.nodeSize + 9});
  }

  placeOf({kind, network, index}) {
    if (kind === "hub") return this.scene.point.hubs[index].place;
    if (kind === "node") return this.scene.networks[network].points?.[index];
    const [x0, y0, x1, y1] = this.scene.networks[network].segments[index];
    return [(x0 + x1) / 2, (y0 + y1) / 2];
  }

  /** The hub, node or edge nearest to a pixel. A node goes before the edges that end in it. */
  subjectAt(across, down) {
    const perPixel = this.perPixel;
    const [x, y] = [this.plot.x_range.start + across * perPixel, this.plot.y_range.end - down * perPixel];
    let [nearest, least] = [null, POINTING_REACH];
    const offer = (kind, network, index, pixels) => {
      if (pixels < least) [nearest, least] = [{kind, network, index}, pixels];
    };
    const beyond = (place) => Math.hypot(place[0] - x, place[1] - y) / perPixel - this.nodeSize / 2 - 2;
    this.scene.point.hubs.forEach(({place}, index) => place && offer("hub", 0, index, beyond(place)));
    this.scene.networks.forEach(({points = [], segments = []}, network) => {
      points.forEach((place, index) => offer("node", network, index, beyond(place)));
      segments.forEach((segment, index) => offer("edge", network, index, distanceToSegment(x, y, segment) / perPixel));
    });
    return nearest;
  }
}

function distanceToSegment(x, y, [x0, y0, x1, y1]) {
  const [across, up] = [x1 - x0, y1 - y0];
  const share = Math.min(Math.max(((x - x0) * across + (y - y0) * up) / (across ** 2 + up ** 2 || 1), 0), 1);
  return Math.hypot(x0 + share * across - x, y0 + share * up - y);
}

function isDark(colour) {
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  return 0.3 * red + 0.59 * green + 0.11 * blue < 128;
}

function shortened(name) {
  const line = name.replace(/\s+/g, " ");
  return line.length > 20 ? `${line.slice(0, 10)}…${line.slice(-9)}` : line;
}
