// Welfare against time.

function ticks(least, most, count = 8) {
  const power = 10 ** Math.floor(Math.log10((most - least) / 4));
  const step = power * [1, 2, 5, 10, 20].find((factor) => (most - least) / (power * factor) <= count);
  const first = Math.ceil(least / step);
  return Array.from({ length: Math.floor(most / step) - first + 1 }, (_, k) => (first + k) * step + 0);
}

// Draws [time, welfare] points over their own range, and returns a function that moves the cursor.
function drawChart(svg, curve, bound, shadedFrom, marks = []) {
  const [height, top, bottom] = [280, 24, 42];
  const width = emptied(svg, () => height);
  const [begin, end] = [curve[0][0], curve.at(-1)[0] || 1];
  const levels = curve.map((point) => point[1]);
  const [least, most] = [Math.min(...levels), Math.max(...levels, bound ?? 0)];
  const margin = most - least > 1e-9 * most ? 0.04 * (most - least) : 0.01 * most || 1;
  const [lowest, highest] = [Math.max(0, least - margin), most + margin];
  const exact = (value) => value.toLocaleString("en-US", { maximumSignificantDigits: 12 });
  const left = 12 + 7.5 * Math.max(...ticks(lowest, highest).map((value) => exact(value).length));
  const x = (time) => left + ((time - begin) / (end - begin)) * (width - left - 20);
  const y = (welfare) => top + ((highest - welfare) / (highest - lowest)) * (height - bottom - top);
  const level = (value, kind, from = begin) =>
    add(svg, "line", { class: kind, x1: x(from), x2: x(end), y1: y(value), y2: y(value) });
  const label = (at, baseline, anchor, text) =>
    add(svg, "text", { x: at, y: baseline, "text-anchor": anchor }, text);
  if (shadedFrom !== undefined) {
    const box = { x: x(shadedFrom), y: top, width: x(end) - x(shadedFrom), height: y(lowest) - top };
    add(svg, "rect", { class: "unsettled", ...box });
    label(x(end) - 6, y(lowest) - 8, "end", "enlarged below");
  }
  for (const value of ticks(lowest, highest)) {
    level(value, "rule");
    label(left - 8, y(value) + 4, "end", exact(value));
  }
  for (const time of ticks(begin, end, width < 600 ? 4 : 8)) {
    label(x(time), y(lowest) + 18, "middle", exact(time));
  }
  label(x((begin + end) / 2), height - 4, "middle", "Time (rounds)");
  label(0, 12, "start", "Welfare (cost saved per unit time)");
  if (bound !== null) {
    level(bound, "bound", data.boundFrom);
    label(x(end), y(bound) - 7, "end", `upper bound ${format(bound)}`);
  }
  const ends = [0, 0, 0, 0]; // of the last label in each row
  for (const [from, to, text] of marks) {
    const box = { x: x(from), y: top, width: Math.max(1.5, x(to) - x(from)), height: y(lowest) - top };
    add(add(svg, "rect", { class: to > from ? "fault" : "change", ...box }), "title", {}, text);
    const room = 7 * Math.min(text.length, 30) + 8;
    const at = Math.max(0, Math.min(x(from) + 4, width - room));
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
