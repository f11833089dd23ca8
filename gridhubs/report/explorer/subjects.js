// What there is to say about a hub, a node or an edge: its name, its numbers now, and its charts.

function subjectName({networks, point}, {kind, network, index}) {
  const {carrier, nodes, edges, from, to} = networks[network];
  if (kind === "hub") return `Hub ${point.hubs[index].name}`;
  if (kind === "edge") return `${carrier ? `${carrier}: ` : ""}${edges[index]} (${from[index]}–${to[index]})`;
  if (carrier) return `${carrier}: node ${nodes[index]}`;
  return nodes.length === 1 && nodes[0] === "system" ? "The system" : `Bus ${nodes[index]}`;
}

/** By the heading that they stand under in the list. */
function allSubjects({networks, point}) {
  const listed = (kind, network, items) => count(items.length).map((index) => ({kind, network, index}));
  const groups = networks.flatMap(({carrier, nodes, edges}, network) => [
    [carrier ? `Nodes of ${carrier}` : "Buses", listed("node", network, nodes)],
    [carrier ? `Pipes of ${carrier}` : "Branches", listed("edge", network, edges)],
  ]);
  return [["Hubs", listed("hub", 0, point.hubs)], ...groups].filter(([, subjects]) => subjects.length);
}

const amountText = (value) => numberText(value, decimalsFor(Math.abs(value)));

function scalesShown({point, pollutant}, network) {
  return Object.values(point.networks[network].scales).filter((scale) => !scale.pollutant || scale.pollutant === pollutant);
}

/** Pairs of a caption and a value. */
function subjectFacts(scene, {kind, network, index}) {
  const {networks, point, row} = scene;
  if (kind === "edge") return edgeFacts(networks[network], point.networks[network], index, row);
  if (kind === "hub") {
    const {bus, prices, import: imported} = point.hubs[index];
    return [
      ...(networks[0].points && bus >= 0 ? [["At bus", networks[0].nodes[bus]]] : []),
      ["Import (MW)", amountText(imported.at(row, 0))],
      ...prices.lines.names.map((name, at) => [`Price of ${name} (${prices.unit})`, numberText(prices.lines.values.at(row, at))]),
    ];
  }
  const facts = scalesShown(scene, network).map(({name, unit, values, decimals}) => [
    `${name} (${unit})`, numberText(values.at(row, index), decimals),
  ]);
  if (network === 0) {
    const injected = columnsAtBus(point, index).reduce((sum, at) => sum + point.injections.values.at(row, at), 0);
    return [...facts, ["Net injection (MW)", amountText(injected)]];
  }
  const links = point.links.filter((link) => link.network === network && link.node === index);
  return [...facts, ...links.map(({device, bus}) => [device, bus >= 0 && networks[0].points ? `to bus ${networks[0].nodes[bus]}` : ""])];
}

function edgeFacts({from, to, kinds, titles}, state, edge, row) {
  if (state.ranks?.at(row, edge) === RANK_OPEN) return [["Open", ""]];
  const flow = state.flows.at(row, edge);
  const [start, end] = flow < 0 ? [to[edge], from[edge]] : [from[edge], to[edge]];
  const facts = [[`Flow ${start} → ${end} (MW)`, amountText(Math.abs(flow))]];
  const title = kinds ? kinds[edge] === "compressor" && "A compressor" : titles[edge];
  if (title) facts.unshift([title, ""]);
  if (state.loading) facts.push(["Loading (%)", numberText(100 * state.loading.at(row, edge), 1)]);
  if (state.reactive_flows) facts.push([`Reactive, in at ${from[edge]} (Mvar)`, amountText(state.reactive_flows.at(row, edge))]);
  if (state.losses) facts.push(["Losses (MW)", amountText(state.losses.at(row, edge))]);
  for (const [price, outage] of state.limits?.[`${row} ${edge}`] ?? []) {
    facts.push([outage === null ? "Binds, at a shadow price of" : `Binds after the loss of ${outage}, at`, numberText(price)]);
  }
  return facts;
}

function columnsAtBus({injections}, bus) {
  return count(injections.nodes.length).filter((at) => injections.nodes[at] === bus);
}

function seriesOf({names, colours, values, starts}, columns = count(names.length)) {
  return columns.map((at) => ({name: names[at], colour: colours[at], values: values.column(at), starts: starts?.column(at)}));
}

/** Each has a title, a unit, `bars` that pile up from zero, and `lines`. */
function subjectCharts(scene, {kind, network, index}) {
  const {networks, point} = scene;
  const state = point.networks[network];
  const single = (title, unit, values, decimals) => ({title, unit, decimals, bars: [], lines: [{name: title, colour: INK, values}]});
  const ofScale = ({name, unit, values, decimals}) => single(name, unit, values.column(index), decimals);
  if (kind === "hub") {
    const {prices, charts} = point.hubs[index];
    return [...charts, {...prices, decimals: 2}]
      .map(({bars, lines, ...rest}) => ({...rest, bars: bars ? seriesOf(bars) : [], lines: lines ? seriesOf(lines) : []}))
      .filter(({bars, lines}) => bars.length + lines.length);
  }
  if (kind === "edge") {
    const {from, to} = networks[network];
    const loading = state.loading?.column(index).map((share) => 100 * share);
    const flow = single(`Flow ${from[index]} → ${to[index]}`, "MW", state.flows.column(index));
    if (!loading?.some(Number.isFinite)) return [flow];
    const shadow = loading.map((_, row) => (state.limits[`${row} ${index}`] ?? []).reduce((sum, [price]) => sum + price, 0));
    return [flow, single("Loading", "%", loading, 1), ...(shadow.some(Boolean) ? [single("Shadow price", "per MW and hour", shadow, 2)] : [])];
  }
  if (network > 0) return Object.values(state.scales).map(ofScale);
  const parts = state.components.map(({key, name, colour}) => ({name, colour, values: state.scales[key].values.column(index)}));
  const inPrice = ["lmp", ...state.components.map(({key}) => key)].map((key) => state.scales[key]);
  const bars = seriesOf(point.injections, columnsAtBus(point, index));
  return [
    {...ofScale(state.scales.lmp), bars: parts},
    ...(bars.length ? [{title: "Supply above zero, use below", unit: "MW", bars, lines: []}] : []),
    ...scalesShown(scene, 0).filter((scale) => !inPrice.includes(scale)).map(ofScale),
  ];
}
