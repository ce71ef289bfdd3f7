// What a profile is worth to each node, and what it puts on each link.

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
