// The controls of the replay. All that is shown follows from them, in `show`.

const slider = byId("slider");
const last = data.frames.length - 1;
let [cursors, showNetwork, drawnWidth, timer] = [[], () => {}, 0, null];

function describe(frame) {
  const welfare = `Welfare ${format(frame.welfare)}.`;
  const when = `round ${format(Number(frame.time.toFixed(2)))}`;
  if (frame.change) return `In ${when}, the game changes: ${clip(frame.change, 120)}. ${welfare}`;
  if (frame.fault) return `In ${when}, ${clip(frame.fault, 120)}. ${welfare}`;
  if (frame.node === undefined) return `The start. ${welfare}`;
  if (frame.evicted) return `In ${when}, ${frame.node} must drop ${clip(frame.out.join(", "), 60)}. ${welfare}`;
  if (frame.crash) return `In ${when}, ${frame.node} crashes and loses its cache. ${welfare}`;
  const deeds = [["takes", frame.in], ["drops", frame.out]].filter(([, items]) => items.length);
  const told = deeds.map(([verb, items]) => `${verb} ${clip(items.join(", "), 60)}`);
  const move = `${frame.node} ${told.join(" and ")}`;
  return `Move ${format(frame.count)} of ${format(data.moves)}, ${when}: ${move}. ${welfare}`;
}

function show() {
  const position = Number(slider.value);
  byId("now").textContent = describe(data.frames[position]);
  byId("back").disabled = position === 0;
  byId("forward").disabled = position === last;
  for (const moveCursor of cursors) moveCursor(data.frames[position]);
  showNetwork(position);
}

function draw() {
  if (drawnWidth === (drawnWidth = document.documentElement.clientWidth)) return;
  const [wholeRun, lastStretch] = data.curves;
  cursors = [drawChart(byId("chart"), wholeRun, data.bound, lastStretch?.[0][0], data.marks)];
  if (lastStretch) cursors.push(drawChart(byId("close-up"), lastStretch, null));
  if (data.network) showNetwork = drawNetwork(data.network);
  show();
}

function goTo(position) {
  slider.value = position;
  show();
}

function playOn() {
  goTo(Number(slider.value) + Math.ceil(last / 300));
  if (Number(slider.value) === last) togglePlay();
}

function togglePlay() {
  if (timer === null && Number(slider.value) === last) slider.value = 0;
  clearInterval(timer);
  timer = timer === null ? setInterval(playOn, Math.max(50, Math.min(600, 15000 / last))) : null;
  byId("play").textContent = timer === null ? "Play" : "Pause";
  show();
}

// Each change and each fault gets a tick on the slider, and a button that goes there.
function addEvents() {
  for (const [time, , text] of data.marks) {
    const isEvent = (frame) => frame.change || frame.fault || frame.crash;
    const found = data.frames.findIndex((frame) => frame.time > time || (frame.time === time && isEvent(frame)));
    const position = found < 0 ? last : found;
    add(byId("ticks"), "option", { value: position });
    const label = `Round ${format(Number(time.toFixed(2)))}: ${clip(text, 40)}`;
    add(byId("events"), "button", { type: "button" }, label).addEventListener("click", () => goTo(position));
  }
}

slider.max = last;
slider.value = last;
data.network?.items.forEach((item, k) => add(byId("item"), "option", { value: k }, clip(item, 30)));
addEvents();
slider.addEventListener("input", show);
byId("item")?.addEventListener("change", show);
byId("play").addEventListener("click", togglePlay);
byId("back").addEventListener("click", () => goTo(Number(slider.value) - 1));
byId("forward").addEventListener("click", () => goTo(Number(slider.value) + 1));
addEventListener("resize", draw);
draw();
