// Replays a run's moves. Users' names reach the page only through textContent.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const digits = (value) => (value < 1e5 ? { maximumSignificantDigits: 6 } : { maximumFractionDigits: 0 });
const format = (value) => value.toLocaleString("en-US", digits(value));
const clip = (text, most) => (text.length > most ? text.slice(0, most - 1) + "…" : text);

function add(parent, tag, attributes = {}, text = "") {
  const child = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  child.textContent = text;
  return child;
}

function ticks(least, most) {
  const power = 10 ** Math.floor(Math.log10((most - least) / 4));
  const step = power * [1, 2, 5, 10].find((factor) => (most - least) / (power * factor) <= 8);
  const first = Math.ceil(least / step);
  return Array.from({ length: Math.floor(most / step) - first + 1 }, (_, k) => (first + k) * step + 0);
}

// Draws [time, welfare] points over their own range, and returns a function that moves the cursor.
function drawChart(svg, curve, bound, shadedFrom, marks = []) {
  const [width, height, left, top, bottom] = [1100, 280, 110, 24, 42];
  const [begin, end] = [curve[0][0], curve.at(-1)[0] || 1];
  const levels = curve.map((point) => point[1]);
  const [least, most] = [Math.min(...levels), Math.max(...levels, bound ?? 0)];
  const margin = most - least > 1e-9 * most ? 0.04 * (most - least) : 0.01 * most || 1;
  const [lowest, highest] = [Math.max(0, least - margin), most + margin];
  const x = (time) => left + ((time - begin) / (end - begin)) * (width - left - 20);
  const y = (welfare) => top + ((highest - welfare) / (highest - lowest)) * (height - bottom - top);
  const exact = (value) => value.toLocaleString("en-US", { maximumSignificantDigits: 12 });
  const level = (value, kind, from = begin) =>
    add(svg, "line", { class: kind, x1: x(from), x2: x(end), y1: y(value), y2: y(value) });
  const label = (at, baseline, anchor, text) =>
    add(svg, "text", { x: at, y: baseline, "text-anchor": anchor }, text);
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  if (shadedFrom !== undefined) {
    const box = { x: x(shadedFrom), y: top, width: x(end) - x(shadedFrom), height: y(lowest) - top };
    add(svg, "rect", { class: "unsettled", ...box });
    label(x(end) - 6, y(lowest) - 8, "end", "enlarged below");
  }
  for (const value of ticks(lowest, highest)) {
    level(value, "rule");
    label(left - 8, y(value) + 4, "end", exact(value));
  }
  for (const time of ticks(begin, end)) label(x(time), y(lowest) + 18, "middle", exact(time));
  label(x((begin + end) / 2), height - 4, "middle", "Time (rounds)");
  label(left, 12, "start", "Welfare (cost saved per unit time)");
  if (bound !== null) {
    level(bound, "bound", data.boundFrom);
    label(x(end), y(bound) - 7, "end", `upper bound ${format(bound)}`);
  }
  const ends = [0, 0, 0, 0]; // of the last label in each row
  for (const [from, to, text] of marks) {
    const box = { x: x(from), y: top, width: Math.max(1.5, x(to) - x(from)), height: y(lowest) - top };
    add(add(svg, "rect", { class: to > from ? "fault" : "change", ...box }), "title", {}, text);
    const room = 7 * Math.min(text.length, 30) + 8;
    const at = Math.min(x(from) + 4, width - room);
    const row = ends.findIndex((last) => last <= at);
    if (row >= 0) label(at, y(lowest) - 24 - 15 * row, "start", clip(text, 30));
    if (row >= 0) ends[row] = at + room;
  }
  const steps = curve.map(([time, welfare]) => `H${x(time).toFixed(1)}V${y(welfare).toFixed(1)}`);
  add(svg, "path", { class: "welfare", d: `M${left} ${y(levels[0])}${steps.join("")}` });
  const cursor = add(svg, "circle", { class: "cursor", r: 6 });
  return (frame) => {
    cursor.setAttribute("visibility", frame.time < begin ? "hidden" : "visible");
    cursor.setAttribute("cx", x(frame.time));
    cursor.setAttribute("cy", y(frame.welfare));
  };
}

// What each node holds after `position` frames.
function holdingsAt(net, position) {
  const held = new Map(net.nodes.map((node) => [node, new Set()]));
  for (const [node, items] of net.start) held.set(node, new Set(items));
  for (const frame of data.frames.slice(1, position + 1)) {
    for (const item of frame.out) held.get(frame.node).delete(item);
    for (const item of frame.in) held.get(frame.node).add(item);
  }
  return net.nodes.map((node) => held.get(node));
}

// With a reach: each request goes to its first candidate that has the item.
function evaluateWithinReach(net, held, chosen) {
  const gains = net.nodes.map(() => 0);
  const loads = net.links.map(() => 0);
  const taken = new Set();
  net.candidates.forEach((rows, k) => {
    if (!rows.length) return;
    const [node, item, , , rate] = net.routes[k];
    const [source, cost, way] = rows.find((row) => held[row[0]].has(net.items[item])) ?? rows.at(-1);
    const links = [];
    for (let at = k; way < 0 && net.routes[at][0] !== source; at = net.routes[at][2]) {
      links.push(net.routes[at][3]);
    }
    for (let at = way; at >= 0 && net.ways[at][0] >= 0; at = net.ways[at][0]) {
      links.push(net.ways[at][1]);
    }
    gains[node] += rate * (rows.at(-1)[1] - cost);
    for (const link of links) loads[link] += rate * net.sizes[item];
    if (item === chosen) for (const link of links) taken.add(link);
  });
  return { gains, loads, taken };
}

// With congestion: what each node pays at the prices of the loads, and each link's utilisation.
function congestedCosts(net, held) {
  const flow = net.routes.map((route) => route[4]);
  const shares = net.directions.map(() => 0);
  const fetches = ([node, item, parent]) => parent >= 0 && !held[node].has(net.items[item]);
  for (let k = net.routes.length - 1; k >= 0; k--) {
    if (!fetches(net.routes[k])) continue;
    const [[, item, parent], direction] = [net.routes[k], net.directionOf[k]];
    flow[parent] += flow[k];
    shares[direction] += (flow[k] * net.sizes[item]) / net.directions[direction][1];
  }
  const factor = (share) => (share <= 0.95 ? 1 / (1 - share) : 20 + 400 * (share - 0.95));
  const [costs, away] = [net.nodes.map(() => 0), []];
  net.routes.forEach((route, k) => {
    const [node, , parent, , rate, cost] = route;
    away[k] = fetches(route) ? away[parent] + cost * factor(shares[net.directionOf[k]]) : 0;
    costs[node] += rate * away[k];
  });
  const utilisation = net.links.map(() => 0);
  net.directions.forEach(([line], k) => (utilisation[line] = Math.max(utilisation[line], shares[k])));
  return { costs, utilisation };
}

// There is a colour for each fifth of the bandwidth, and a last one for overload.
const colourAt = (colours, share) =>
  share > 1 + 1e-9 ? colours.at(-1) : colours[Math.min(4, Math.floor(5 * share))];

function drawUtilisationKey(svg, colours) {
  colours.forEach((fill, k) => {
    add(svg, "rect", { x: 76 * k, y: 2, width: 74, height: 10, fill });
    const text = k < 5 ? `${20 * k}–${20 * k + 20}%` : "overloaded";
    add(svg, "text", { x: 76 * k + 37, y: 28, "text-anchor": "middle", "font-size": 12 }, text);
  });
}

// Each node's gain, each link's load, and the links of a chosen item. A route follows its parent.
function evaluate(net, held, chosen) {
  if (net.candidates) return evaluateWithinReach(net, held, chosen);
  const gains = net.nodes.map(() => 0);
  const loads = net.links.map(() => 0);
  const [whole, saved] = [[], []];
  const flow = net.routes.map((route) => route[4]);
  net.routes.forEach(([node, item, parent, , rate, cost], k) => {
    whole[k] = parent < 0 ? 0 : whole[parent] + cost;
    saved[k] = parent < 0 || held[node].has(net.items[item]) ? whole[k] : saved[parent];
    gains[node] += rate * saved[k];
  });
  for (let k = net.routes.length - 1; k >= 0; k--) {
    const [node, item, parent, link] = net.routes[k];
    if (parent >= 0 && !held[node].has(net.items[item])) {
      flow[parent] += flow[k];
      loads[link] += flow[k] * net.sizes[item];
    }
  }
  const taken = new Set(net.routes.filter((route) => route[1] === chosen).map((route) => route[3]));
  if (!net.directions) return { gains, loads, taken };
  const before = congestedCosts(net, net.nodes.map(() => new Set())).costs;
  const { costs, utilisation } = congestedCosts(net, held);
  return { gains: costs.map((cost, node) => before[node] - cost), loads, taken, utilisation };
}

function drawNodes(net, svg) {
  const usual = Math.max(4, Math.min(12, 55 / Math.sqrt(net.nodes.length)));
  const servers = new Set(net.phases.flatMap((phase) => phase.servers.flat()));
  const oscillating = new Set(net.oscillating);
  const [shapes, labels] = [add(svg, "g"), add(svg, "g")];
  const unshown = add(svg, "g", { display: "none" });
  const heading = add(byId("nodes"), "tr");
  for (const title of ["Node", "Holds"]) add(heading, "th", {}, title);
  add(heading, "th", { class: "figure" }, "Gain");
  return net.nodes.map((name, k) => {
    const [x, y] = net.points[k];
    const isLabelled = net.labelled.includes(k);
    const radius = isLabelled ? Math.max(usual, 8) : usual;
    const row = add(byId("nodes"), "tr", oscillating.has(name) ? { class: "oscillating" } : {});
    if (oscillating.has(name)) add(shapes, "circle", { class: "ring", cx: x, cy: y, r: radius + 5 });
    const square = { x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius, rx: 2 };
    const shape = servers.has(k)
      ? add(shapes, "rect", { class: "node", ...square })
      : add(shapes, "circle", { class: "node", cx: x, cy: y, r: radius });
    if (isLabelled) add(labels, "text", { class: "name", x, y: y - radius - 7 }, clip(name, 16));
    add(row, "td", {}, name);
    return {
      row,
      shape,
      tip: add(shape, "title"),
      label: add(net.hasLabels ? labels : unshown, "text", { class: "held", x, y: y + radius + 17 }),
      holds: add(row, "td"),
      gain: add(row, "td", { class: "figure" }),
    };
  });
}

// Draws the network, and returns a function that shows it after a number of frames.
function drawNetwork(whole) {
  const netAt = (position) => ({ ...whole, ...whole.phases[data.frames.at(position).phase ?? 0] });
  let net = netAt(-1);
  const svg = byId("network");
  svg.setAttribute("viewBox", `0 0 ${net.size.join(" ")}`);
  const lines = net.links.map((ends) => {
    const [[x1, y1], [x2, y2]] = ends.map((node) => net.points[node]);
    return add(svg, "line", { x1, y1, x2, y2 });
  });
  const nodes = drawNodes(net, svg);
  if (byId("utilisation")) drawUtilisationKey(byId("utilisation"), net.linkColours);
  add(byId("item"), "option", { value: -1 }, "(none)");
  net.items.forEach((item, k) => add(byId("item"), "option", { value: k }, clip(item, 30)));
  const heaviest = Math.max(...evaluate(net, net.nodes.map(() => new Set())).loads) || 1;
  const richest = Math.max(...evaluate(net, holdingsAt(net, data.frames.length)).gains) || 1;
  const rank = new Map(net.items.map((item, k) => [item, k]));
  return (position) => {
    net = netAt(position);
    const held = holdingsAt(net, position);
    const up = new Set(net.up);
    const chosen = Number(byId("item").value);
    const { gains, loads, taken, utilisation } = evaluate(net, held, chosen);
    lines.forEach((line, k) => {
      line.setAttribute("stroke-width", 1 + 8 * (loads[k] / heaviest));
      line.classList.toggle("faint", up.has(k) && (chosen < 0 ? Boolean(net.isFaint[k]) : !taken.has(k)));
      line.style.stroke = utilisation && up.has(k) ? colourAt(net.linkColours, utilisation[k]) : "";
      line.classList.toggle("down", !up.has(k));
    });
    nodes.forEach((node, k) => {
      const items = [...held[k]].sort((a, b) => rank.get(a) - rank.get(b)).join(", ");
      const hasIt = held[k].has(net.items[chosen]) || net.servers[chosen]?.includes(k);
      const shade = chosen < 0 ? Math.min(1, gains[k] / richest) : Number(hasIt);
      node.shape.setAttribute("fill", `hsl(202 75% ${97 - 64 * shade}%)`);
      node.label.textContent = clip(items, 18);
      node.holds.textContent = items || "–";
      node.gain.textContent = format(gains[k]);
      node.tip.textContent = `${net.nodes[k]} holds ${items || "nothing"}, gains ${format(gains[k])}`;
      for (const part of [node.shape, node.row]) {
        part.classList.toggle("moved", data.frames[position].node === net.nodes[k]);
      }
    });
  };
}

function describe(frame) {
  const welfare = `Welfare ${format(frame.welfare)}.`;
  const when = `round ${format(Number(frame.time.toFixed(2)))}`;
  if (frame.change) return `In ${when}, the game changes: ${clip(frame.change, 120)}. ${welfare}`;
  if (frame.node === undefined) return `The start. ${welfare}`;
  if (frame.evicted) return `In ${when}, ${frame.node} must drop ${clip(frame.out.join(", "), 60)}. ${welfare}`;
  if (frame.crash) return `In ${when}, ${frame.node} crashes and loses its cache. ${welfare}`;
  const drops = frame.out.length ? ` and drops ${clip(frame.out.join(", "), 60)}` : "";
  const move = `${frame.node} takes ${clip(frame.in.join(", "), 60)}${drops}`;
  return `Move ${format(frame.count)} of ${format(data.moves)}, ${when}: ${move}. ${welfare}`;
}

const slider = byId("slider");
const [wholeRun, lastStretch] = data.curves;
const cursors = [drawChart(byId("chart"), wholeRun, data.bound, lastStretch?.[0][0], data.marks)];
if (lastStretch) cursors.push(drawChart(byId("close-up"), lastStretch, null));
const showNetwork = data.network ? drawNetwork(data.network) : () => {};
const last = data.frames.length - 1;
let timer = null;

function show() {
  const position = Number(slider.value);
  byId("now").textContent = describe(data.frames[position]);
  for (const moveCursor of cursors) moveCursor(data.frames[position]);
  showNetwork(position);
}

function step() {
  slider.value = Number(slider.value) + Math.ceil(last / 300);
  show();
  if (Number(slider.value) === last) togglePlay();
}

function togglePlay() {
  if (timer === null && Number(slider.value) === last) slider.value = 0;
  clearInterval(timer);
  timer = timer === null ? setInterval(step, Math.max(50, Math.min(600, 15000 / last))) : null;
  byId("play").textContent = timer === null ? "Play" : "Pause";
  show();
}

slider.max = last;
slider.value = last;
slider.addEventListener("input", show);
byId("item")?.addEventListener("change", show);
byId("play").addEventListener("click", togglePlay);
show();
