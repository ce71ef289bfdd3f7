// The scripts of a run's page are joined into one, with this first. Users' names
// reach the page only through textContent.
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

// Drawings are made anew for the width that they have, so that their text is never scaled down.
function emptied(svg, height) {
  svg.replaceChildren();
  const width = svg.getBoundingClientRect().width;
  svg.setAttribute("viewBox", `0 0 ${width} ${height(width)}`);
  return width;
}
