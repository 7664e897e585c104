"use strict";
// The data of the page, and the few ways in which it makes nodes and spells numbers.
// Text from the data goes into the page only as text nodes.

const part = (id) => document.getElementById(id);
const CONTENT = JSON.parse(part("content").textContent);

function html(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

function svg(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// Exactly the digits that content.py has kept, and no others.
function digits(value) {
  if (value === null) return "no data";
  const size = Math.abs(value);
  if (size === 0 || (size >= 1e4 && size < 1e7)) return value.toFixed(0);
  return size < 1e-4 || size >= 1e7 ? value.toExponential(3) : value.toPrecision(4);
}

function withBand({ values, low, high }, i) {
  return digits(values[i]) + (low && values[i] !== null ? ` (${digits(low[i])} to ${high[i] === null ? "any" : digits(high[i])})` : "");
}

function labelOf({ labels, noun }, i) {
  return typeof labels[i] === "number" ? `${noun}_${labels[i]}` : labels[i];
}

const colourOf = (place) => CONTENT.colours[place % CONTENT.colours.length];
const letterOf = (place) => (place < 26 ? "" : letterOf(Math.floor(place / 26) - 1)) + String.fromCharCode(65 + (place % 26));

function chip(place) {
  const node = html("span", "chip", letterOf(place));
  node.style.background = colourOf(place);
  return node;
}
