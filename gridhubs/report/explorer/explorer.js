// Joins the controls to the map and the charts. The controls hold the state; `update` shows it.

const PLAY_SECONDS = 14; // for the whole horizon, within these limits on one period:
const [SHORTEST_FRAME, LONGEST_FRAME] = [90, 600]; // milliseconds

function setOptions(select, options) {
  const chosen = select.value;
  select.replaceChildren(...options.map(([value, text]) => new Option(text, value)));
  if (options.some(([value]) => value === chosen)) select.value = chosen;
}

class Explorer {
  constructor(content) {
    Object.assign(this, {content, charts: new ChartList(byId("charts")), colourChoices: [], pointer: null, player: null});
    this.map = new NetworkMap(byId("map"), content);
  }

  async start() {
    const {points, swept, notes} = this.content;
    Object.assign(byId("explorer-status"), {textContent: notes.join("\n"), hidden: !notes.length});
    byId("explorer").classList.add("ready");
    byId("points").hidden = !swept;
    byId("swept").textContent = byId("swept").title = swept;
    byId("point").max = points.length - 1;
    byId("point-text").style.width = `${Math.max(...points.map(({label}) => label.length)) + 1}ch`;
    this.enterPoint();
    const {start} = this.point.time;
    byId("outcome").selectedIndex = Math.floor(start / this.steps);
    byId("time").value = start % this.steps;
    this.choose(this.firstSubject(start));
    await Promise.all([this.map.show(), ...this.charts.charts.map(({shown}) => shown)]);
    this.map.fit();
    this.listen();
  }

  /** The dearest bus, or without a map the first hub. */
  firstSubject(row) {
    if (!this.networks[0].points && this.point.hubs.length) return {kind: "hub", network: 0, index: 0};
    const prices = this.point.networks[0].scales.lmp.values.row(row);
    return {kind: "node", network: 0, index: Math.max(prices.indexOf(extent(prices)[1]), 0)};
  }

  listen() {
    for (const id of ["time", "outcome", "subject", "rescale", "whole", "colour-choices"]) {
      byId(id).addEventListener("input", () => this.update());
    }
    byId("point").addEventListener("input", () => {
      this.enterPoint();
      this.update();
    });
    byId("play").addEventListener("click", () => this.togglePlay());
    byId("zoom-in").addEventListener("click", () => this.map.zoom(1.6));
    byId("zoom-out").addEventListener("click", () => this.map.zoom(1 / 1.6));
    byId("zoom-all").addEventListener("click", () => this.map.fit());
    this.listenToPointer(byId("map"));
  }

  listenToPointer(area) {
    let pressed = null;
    const on = (type, handle) => area.addEventListener(type, (event) => {
      const {left, top} = area.getBoundingClientRect();
      handle([event.clientX - left, event.clientY - top], event);
      this.showTooltip();
    }, {capture: true});
    on("pointermove", (pixel, {buttons}) => (this.pointer = buttons ? null : pixel));
    // A finger leaves as soon as it lifts, and its numbers should stay.
    on("pointerleave", (_, {pointerType}) => pointerType === "touch" || (this.pointer = null));
    on("pointerdown", (pixel) => (pressed = pixel));
    on("pointerup", (pixel) => {
      if (!pressed || Math.hypot(pixel[0] - pressed[0], pixel[1] - pressed[1]) > 6) return; // a drag
      this.pointer = pixel;
      const subject = this.map.subjectAt(...pixel);
      if (subject) this.choose(subject);
    });
    byId("explorer").addEventListener("pointerdown", ({target}) => {
      if (!area.contains(target)) this.pointer = null;
      this.showTooltip();
    });
  }

  /** Fits the controls to the chosen point of a study, and keeps what they say where it still applies. */
  enterPoint() {
    const point = (this.point = this.content.points[byId("point").valueAsNumber]);
    const {outcomes, days, periods, step_hours} = point.time;
    const networks = this.content.maps[point.map];
    const listing = JSON.stringify([point.map, point.hubs.map(({name}) => name)]);
    this.networks = networks;
    this.steps = periods * Math.max(days.length, 1);
    byId("point-text").textContent = point.label;
    byId("point").setAttribute("aria-valuetext", point.label);
    byId("time").max = this.steps - 1;
    byId("time").disabled = byId("play").disabled = this.steps < 2;
    byId("time-text").style.width = `${Math.max(...days.map((_, day) => this.timeText((day + 1) * periods - 1).length), this.timeText(this.steps - 1).length)}ch`;
    byId("outcomes").hidden = !outcomes.length;
    byId("spans").hidden = periods * step_hours <= 24;
    setOptions(byId("outcome"), outcomes.map((name) => [name, name]));
    byId("map-pane").hidden = !networks.some(({points}) => points);
    byId("explorer").classList.toggle("no-map", byId("map-pane").hidden);
    this.listColours();
    this.drawKey();
    if (listing !== this.listing) this.listSubjects();
    this.listing = listing;
  }

  listColours() {
    const labels = this.networks.map(({carrier, points}, number) => {
      const select = (this.colourChoices[number] ??= Object.assign(element("select"), {id: `colour-${number}`}));
      setOptions(select, Object.entries(this.point.networks[number].scales).map(([key, {name}]) => [key, name]));
      return Object.assign(element("label", `${carrier ? shortened(carrier) : "Buses"} by `, select), {hidden: !points});
    });
    byId("colour-choices").replaceChildren(...labels);
  }

  listSubjects() {
    const select = byId("subject");
    const chosen = select.selectedOptions[0]?.textContent;
    select.replaceChildren(...allSubjects(this).map(([label, subjects]) => {
      const options = subjects.map((subject) => new Option(subjectName(this, subject), JSON.stringify(subject)));
      return Object.assign(element("optgroup", "", ...options), {label});
    }));
    select.selectedIndex = Math.max([...select.options].findIndex(({textContent}) => textContent === chosen), 0);
  }

  drawKey() {
    const ranks = new Set(this.point.networks[0].ranks?.values);
    const kinds = new Set(this.networks.flatMap(({kinds = []}) => kinds));
    const branches = this.content.branch_styles.map(({name, colour, width}, rank) =>
      keyEntry(name, colour, {borderTopWidth: `${width}px`, borderTopStyle: rank === RANK_OPEN ? "dashed" : "solid"}));
    const hub = keyEntry("hub", INK, {border: "2px solid", width: "6px", height: "6px"});
    byId("map-key").replaceChildren(
      ...branches.filter((_, rank) => ranks.has(rank)),
      ...[...kinds].map((kind) => keyEntry(kind, this.content.pipe_colours[kind], {borderTopWidth: "3px"})),
      ...(this.point.hubs.length ? [hub] : []),
    );
  }

  choose({kind, network, index}) {
    byId("subject").value = JSON.stringify({kind, network, index});
    this.update();
  }

  togglePlay() {
    clearInterval(this.player);
    const advance = () => {
      byId("time").value = (byId("time").valueAsNumber + 1) % this.steps;
      this.update();
    };
    const frame = Math.min(Math.max((1000 * PLAY_SECONDS) / this.steps, SHORTEST_FRAME), LONGEST_FRAME);
    this.player = this.player === null ? setInterval(advance, frame) : null;
    byId("play").textContent = this.player === null ? "Play" : "Pause";
  }

  timeText(step) {
    const {days, first, periods, stamps} = this.point.time;
    return [days[Math.floor(step / periods)], `period ${first + (step % periods)}`, stamps[step]].filter(Boolean).join(", ");
  }

  update() {
    const step = byId("time").valueAsNumber;
    const row = Math.max(byId("outcome").selectedIndex, 0) * this.steps + step;
    const subject = JSON.parse(byId("subject").value);
    const colourings = this.networks.map((_, number) => this.colouring(number, row));
    this.scene = {networks: this.networks, point: this.point, row, subject, colourings, pollutant: this.pollutant()};
    byId("time-text").textContent = this.timeText(step);
    byId("time").setAttribute("aria-valuetext", this.timeText(step));
    byId("colour-bars").replaceChildren(...colourings.filter((_, number) => this.networks[number].points).map(({bar}) => bar));
    this.map.draw(this.scene);
    const span = this.spanAround(row);
    const charted = JSON.stringify([byId("point").value, subject, this.scene.pollutant, span.rows[0], span.rows.length]);
    if (charted !== this.charted) this.charts.draw(subjectCharts(this.scene, subject), span);
    this.charted = charted;
    this.charts.pointAt(row);
    this.showTooltip();
  }

  /** The one that colours the buses, or else the first. The rates of all would crowd out the prices. */
  pollutant() {
    const {scales} = this.point.networks[0];
    return [scales[this.colourChoices[0].value], ...Object.values(scales)].find((scale) => scale?.pollutant)?.pollutant;
  }

  /** The day that holds a row, or all days. */
  spanAround(row) {
    const {first, periods, step_hours: step} = this.point.time;
    const [at, perDay] = [row % periods, Math.max(Math.round(24 / step), 1)];
    const isWhole = byId("whole").checked || periods <= perDay || perDay < 4;
    const dayStart = at - ((first + at) % perDay);
    const [from, to] = isWhole ? [0, periods] : [Math.max(dayStart, 0), Math.min(dayStart + perDay, periods)];
    return {rows: count(to - from).map((offset) => row - at + from + offset), hour: (first + from) * step, step};
  }

  /** One scale serves all periods and points, so that a colour keeps its meaning while the sliders move. */
  colouring(number, row) {
    const key = this.colourChoices[number].value;
    const scale = this.point.networks[number].scales[key];
    if (!scale) return {values: [], shadeOf: () => "#ffffff", bar: ""};
    const [values, shades] = [scale.values.row(row), this.content.palettes[scale.palette]];
    const [least, most] = extent(values);
    let [low, high] = extent(this.content.points.flatMap(({networks}) => networks[number]?.scales[key]?.range ?? []));
    if (byId("rescale").checked && most - least > 10 ** -scale.decimals) {
      const reach = Math.max(-least, most);
      [low, high] = scale.palette === this.content.diverging ? [-reach, reach] : [least, most];
    }
    const shadeOf = (value) => {
      const share = Math.min(Math.max((value - low) / (high - low), 0), 1);
      return shades[Math.round(share * (shades.length - 1))] ?? "#ffffff";
    };
    const ramp = element("i");
    ramp.style.background = `linear-gradient(to right, ${shades.join(",")})`;
    const [carrier, slack] = [this.networks[number].carrier, 10 ** -scale.decimals];
    const bar = element("div", "",
      element("span", `${carrier ? `${shortened(carrier)}: ` : ""}${scale.name} (${scale.unit})`),
      element("span", `${least < low - slack ? "≤ " : ""}${numberText(low, scale.decimals)}`), ramp,
      element("span", `${most > high + slack ? "≥ " : ""}${numberText(high, scale.decimals)}`));
    return {values, shadeOf, bar: classed("colour-bar", bar)};
  }

  showTooltip() {
    const [tooltip, area] = [byId("tooltip"), byId("map")];
    const subject = this.pointer && this.map.subjectAt(...this.pointer);
    tooltip.hidden = !subject;
    if (!subject) return;
    const lines = subjectFacts(this.scene, subject).map((pair) => element("div", "", ...pair.map((text) => element("span", text))));
    tooltip.replaceChildren(element("strong", subjectName(this.scene, subject)), ...lines);
    const beside = (at, size, room) => Math.max(at + 14 + size <= room ? at + 14 : at - 14 - size, 0);
    tooltip.style.left = `${beside(this.pointer[0], tooltip.offsetWidth, area.clientWidth)}px`;
    tooltip.style.top = `${beside(this.pointer[1], tooltip.offsetHeight, area.clientHeight)}px`;
  }
}

Bokeh.logger.set_level("warn");
readContent()
  .then(async (content) => {
    const explorer = new Explorer(content);
    await explorer.start();
    window.gridhubsExplorer = explorer;
    byId("explorer").setAttribute("aria-busy", "false");
  })
  .catch((error) => {
    Object.assign(byId("explorer-status"), {textContent: `The explorer could not start: ${error.message}`, hidden: false});
    throw error;
  });
