// The map of the network, its table and its legend, at one moment of the run.

let picked = -1; // the node that the reader has chosen

// There is a colour for each fifth of the bandwidth, and a last one for overload.
const colourAt = (colours, share) =>
  share > 1 + 1e-9 ? colours.at(-1) : colours[Math.min(4, Math.floor(5 * share))];

function drawUtilisationKey(list, colours) {
  list.replaceChildren();
  colours.forEach((colour, k) => {
    const entry = add(list, "li", {}, k < 5 ? `${20 * k}–${20 * k + 20}%` : "overloaded");
    entry.style.borderColor = colour;
  });
}

function drawRegionKey(list) {
  list.replaceChildren();
  for (const { name, colour } of data.regions) add(list, "li", {}, clip(name, 30)).style.borderColor = colour;
}

// Why a node is down at a frame, if it is: a crash, a partition, or the loss of all its links.
function whyDown(net, node, frame) {
  const outage = data.outages.find(
    ({ nodes, from, to }) => from <= frame.time && frame.time < to && nodes.includes(net.nodes[node]),
  );
  if (outage && frame !== data.frames[0]) return outage.kind === "crash" ? "crashed" : "cut off";
  return net.linked.has(node) ? null : "cut off";
}

function drawNodes(net, svg, points, scale) {
  const usual = Math.max(4, Math.min(12, (55 * Math.sqrt(scale)) / Math.sqrt(net.nodes.length)));
  const servers = new Set(net.phases.flatMap((phase) => phase.servers.flat()));
  const oscillating = new Set(net.oscillating);
  const [halos, shapes, labels] = [add(svg, "g", { class: "halos" }), add(svg, "g"), add(svg, "g")];
  const regionOf = new Map(data.regions.flatMap((region) => region.nodes.map((node) => [node, region])));
  byId("nodes").replaceChildren();
  const heading = add(byId("nodes"), "tr");
  for (const title of ["Node", "Holds"]) add(heading, "th", {}, title);
  add(heading, "th", { class: "figure" }, "Gain");
  return net.nodes.map((name, k) => {
    const [x, y] = points[k];
    const radius = net.labelled.includes(k) ? Math.max(usual, 7) : usual;
    const row = add(byId("nodes"), "tr", oscillating.has(name) ? { class: "oscillating" } : {});
    if (regionOf.has(name)) add(halos, "circle", { cx: x, cy: y, r: 1.5 * radius + 6, fill: regionOf.get(name).colour });
    if (oscillating.has(name)) add(shapes, "circle", { class: "ring", cx: x, cy: y, r: radius + 5 });
    const square = { x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius, rx: 2 };
    const shape = servers.has(k)
      ? add(shapes, "rect", { class: "node", ...square })
      : add(shapes, "circle", { class: "node", cx: x, cy: y, r: radius });
    const pick = () => {
      picked = picked === k ? -1 : k;
      show();
    };
    for (const part of [shape, row]) part.addEventListener("click", pick);
    row.tabIndex = 0;
    row.addEventListener("keydown", (event) => event.key === "Enter" && pick());
    add(row, "td", {}, regionOf.has(name) ? `${name} (${regionOf.get(name).name})` : name);
    return {
      row,
      shape,
      x,
      tip: add(shape, "title"),
      name: add(labels, "text", { class: "name", y: y - radius - 6 }),
      label: add(labels, "text", { class: "held", y: y + radius + 15 }),
      holds: add(row, "td"),
      gain: add(row, "td", { class: "figure" }),
    };
  });
}

// Writes each text under or over its node, inside the map, unless an earlier one is in the way.
// Returns how many found no room.
function placeLabels(wanted, width) {
  const boxes = [];
  let hidden = 0;
  for (const [element, , text] of wanted) element.textContent = text;
  const halves = new Map(wanted.map(([element]) => [element, element.getComputedTextLength() / 2 + 1]));
  for (const [element, middle, text] of wanted) {
    const half = halves.get(element);
    const x = Math.max(half, Math.min(width - half, middle));
    const y = Number(element.getAttribute("y"));
    const collides = boxes.some((box) => Math.abs(box.x - x) < box.half + half && Math.abs(box.y - y) < 12);
    element.setAttribute("x", x);
    element.textContent = collides ? "" : text;
    if (text && collides) hidden++;
    else if (text) boxes.push({ x, y, half });
  }
  return hidden;
}

function legend(net, chosen, hasDown, hiddenLabels) {
  const item = clip(net.items[chosen] ?? "", 30);
  const parts = [
    "Squares are servers.",
    chosen < 0
      ? "The bluer a node, the more it gains; thicker links carry more."
      : `Blue nodes hold or serve item ${item}; links that it does not take are faint.`,
    "A green outline marks the node that just moved.",
    net.oscillating.length ? "A dashed orange ring marks a node that never settled." : "",
    hasDown ? "A dashed red link or node is down." : "",
    hiddenLabels || !net.hasLabels ? "Not every label has room." : "",
    "Pick a node, on the map or in the table, to see its story.",
  ];
  return parts.filter(Boolean).join(" ");
}

function story(name, state, position) {
  const own = (frames) => frames.filter((frame) => frame.node === name && !frame.crash && !frame.evicted);
  const [past, all] = [own(data.frames.slice(0, position + 1)), own(data.frames)];
  const latest = past.length ? `, the latest in round ${format(Number(past.at(-1).time.toFixed(2)))}` : "";
  return `${state}. It has made ${past.length} of its ${all.length} moves${latest}.`;
}

// Draws the network, and returns a function that shows it after a number of frames.
function drawNetwork(whole) {
  const netAt = (position) => {
    const phase = whole.phases[data.frames.at(position).phase ?? 0];
    return { ...whole, ...phase, linked: new Set(phase.up.flatMap((link) => whole.links[link])) };
  };
  let net = netAt(-1);
  const svg = byId("network");
  // A narrow map is drawn taller than its shape, so that more labels find room.
  const tallness = (width) => Math.max(width / net.size[0], 0.65);
  const width = emptied(svg, (width) => net.size[1] * tallness(width));
  const points = net.points.map(([x, y]) => [(x * width) / net.size[0], y * tallness(width)]);
  const lines = net.links.map((ends) => {
    const [[x1, y1], [x2, y2]] = ends.map((node) => points[node]);
    return add(svg, "line", { x1, y1, x2, y2 });
  });
  const nodes = drawNodes(net, svg, points, width / net.size[0]);
  if (byId("utilisation")) drawUtilisationKey(byId("utilisation"), net.linkColours);
  if (byId("regions")) drawRegionKey(byId("regions"));
  const heaviest = Math.max(...evaluate(net, net.nodes.map(() => new Set())).loads) || 1;
  const richest = Math.max(...evaluate(net, holdingsAt(net, data.frames.length)).gains) || 1;
  const rank = new Map(net.items.map((item, k) => [item, k]));
  return (position) => {
    net = netAt(position);
    const [frame, held] = [data.frames[position], holdingsAt(net, position)];
    const up = new Set(net.up);
    const chosen = Number(byId("item").value);
    const { gains, loads, taken, utilisation } = evaluate(net, held, chosen);
    lines.forEach((line, k) => {
      line.setAttribute("stroke-width", 1 + 8 * Math.min(1, width / net.size[0]) * (loads[k] / heaviest));
      line.classList.toggle("faint", up.has(k) && (chosen < 0 ? Boolean(net.isFaint[k]) : !taken.has(k)));
      line.style.stroke = utilisation && up.has(k) ? colourAt(net.linkColours, utilisation[k]) : "";
      line.classList.toggle("down", !up.has(k));
    });
    const [names, contents] = [[], []];
    let hasDown = up.size < lines.length;
    byId("picked").textContent = "";
    nodes.forEach((node, k) => {
      const [name, down] = [net.nodes[k], whyDown(net, k, frame)];
      const items = [...held[k]].sort((a, b) => rank.get(a) - rank.get(b)).join(", ");
      const hasIt = held[k].has(net.items[chosen]) || net.servers[chosen]?.includes(k);
      const shade = chosen < 0 ? Math.max(0, Math.min(1, gains[k] / richest)) : Number(hasIt);
      node.shape.style.fill = `color-mix(in srgb, var(--blue) ${5 + 95 * shade}%, var(--card))`;
      node.holds.textContent = down ? `${items || "–"} (${down})` : items || "–";
      node.gain.textContent = format(gains[k]);
      const state = `${name}${down ? ` is ${down},` : ""} holds ${items || "nothing"}, and gains ${format(gains[k])}`;
      node.tip.textContent = state;
      if (k === picked) byId("picked").textContent = story(name, state, position);
      const isSpecial = k === picked || down !== null; // its labels get their room first
      const put = isSpecial ? "unshift" : "push";
      names[put]([node.name, node.x, isSpecial || net.labelled.includes(k) ? clip(name, 16) : ""]);
      const below = down ?? (isSpecial || net.hasLabels ? clip(items, 18) : "");
      (isSpecial ? names : contents)[put]([node.label, node.x, below]);
      for (const part of [node.shape, node.row]) {
        part.classList.toggle("moved", frame.node === name);
        part.classList.toggle("picked", k === picked);
        part.classList.toggle("out", down !== null);
      }
      hasDown ||= down !== null;
    });
    const hiddenLabels = placeLabels([...names, ...contents], width);
    byId("legend").textContent = legend(net, chosen, hasDown, hiddenLabels);
  };
}
