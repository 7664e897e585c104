"use strict";
// The pictures. Each takes a view's layout and one of its records (see views.py), and gives a node.
// Text from the data goes into the page only as text nodes.

const GREY = "#8792a1";
const AXIS = "#b9c2cd";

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

function unpack({ low, high, bytes }) {
  return Array.from(atob(bytes), (c) => low + ((high - low) * c.charCodeAt(0)) / 255);
}

function shorten(text, most) {
  const letters = Array.from(text);
  return letters.length > most ? letters.slice(0, most - 1).join("") + "…" : text;
}

const plain = (value, digits = 6) => String(Number(value.toPrecision(digits)));
const percent = (share) => `${plain(100 * share, 2)}%`;

function frame(width, height, label) {
  return svg("svg", { width, height, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label });
}

function text(x, y, anchor, content, more = {}) {
  return svg("text", { x, y, "text-anchor": anchor, ...more }, content);
}

function rule(x1, y1, x2, y2) {
  return svg("line", { x1, y1, x2, y2, stroke: AXIS });
}

// Show describe(share of the node's width) beside the pointer.
function onHover(node, describe) {
  const tip = document.getElementById("tip");
  node.addEventListener("pointermove", (event) => {
    const box = node.getBoundingClientRect();
    tip.textContent = describe(Math.min(Math.max((event.clientX - box.left) / box.width, 0), 0.9999));
    tip.hidden = false;
    tip.style.left = `${Math.min(event.clientX + 10, innerWidth - tip.offsetWidth - 20)}px`;
    tip.style.top = `${event.clientY - tip.offsetHeight - 8}px`;
  });
  node.addEventListener("pointerleave", () => (tip.hidden = true));
}

function heightScale(low, high, height) {
  return (value) => 2 + (height - 2) * (1 - (value - low) / (high - low || 1));
}

function ticks(from, to, most) {
  const [low, high] = [Math.min(from, to), Math.max(from, to)];
  const rough = (high - low) / most;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((m) => m * unit >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

function curve({ x, unit }, record, { width, height, colour, before }) {
  const node = frame(width, height + 20, "A curve along the features");
  const [from, to] = [x[0], x.at(-1)];
  const across = (value) => (width * (value - from)) / (to - from);
  const up = heightScale(record.low, Math.max(record.high, before?.high ?? 0), height);
  const line = (values) => values.map((v, i) => `${across(x[i]).toFixed(1)},${up(v).toFixed(1)}`).join(" ");
  const points = line(unpack(record));
  const stroke = { fill: "none", "stroke-linejoin": "round" };
  node.append(svg("polygon", { points: `0,${up(0)} ${points} ${width},${up(0)}`, fill: colour, opacity: 0.12 }));
  node.append(rule(0, up(0), width, up(0)));
  if (before) {
    node.append(svg("polyline", { points: line(unpack(before)), stroke: GREY, "stroke-dasharray": "3 2", ...stroke }));
  }
  node.append(svg("polyline", { points, stroke: colour, "stroke-width": x.length > width ? 1.1 : 1.6, ...stroke }));
  const name = shorten(unit, 14);
  for (const tick of ticks(from, to, width / 70)) {
    const [at, half] = [across(tick), 3.5 * plain(tick).length];
    if (at < half || at > width - half - (name ? 7 * name.length + 6 : 0)) continue;
    node.append(rule(at, height, at, height + 4), text(at, height + 16, "middle", plain(tick)));
  }
  node.append(text(width, height + 16, "end", name));
  onHover(node, (share) => `${plain(from + share * (to - from), 4)} ${unit}`);
  return node;
}

function columns(node, values, up, width, colour) {
  const step = width / values.length;
  const gap = step > 3 ? Math.min(0.22 * step, 12) : 0;
  const path = values.map((v, i) => `M${i * step + gap / 2},${up(0)}V${up(v)}h${step - gap}V${up(0)}z`);
  node.append(rule(0, up(0), width, up(0)), svg("path", { d: path.join(""), fill: colour }));
}

function bars({ labels, groups }, record, { width, height, colour }) {
  const values = unpack(record);
  const step = width / values.length;
  const longest = Math.max(...labels.map((label) => label.length));
  const level = 6.5 * longest < step;
  const named = !groups && (level || step >= 11);
  const below = groups || level ? 20 : named ? 10 + 6.5 * Math.min(longest, 12) : 2;
  const node = frame(width, height + below, "A bar for each feature");
  for (const [g, group] of [...new Set(groups ?? [])].entries()) {
    const [from, to] = [groups.indexOf(group) * step, (groups.lastIndexOf(group) + 1) * step];
    if (g % 2) node.append(svg("rect", { x: from, width: to - from, height: height + below, fill: "#f4f6f9" }));
    if (to - from > 7 * group.length) node.append(text((from + to) / 2, height + 15, "middle", group));
  }
  columns(node, values, heightScale(record.low, record.high, height), width, colour);
  for (const [i, label] of named ? labels.entries() : []) {
    const at = (i + 0.5) * step;
    const turned = { transform: `translate(${at + 4} ${height + 5}) rotate(-90)` };
    node.append(level ? text(at, height + 15, "middle", label) : text(0, 0, "end", shorten(label, 12), turned));
  }
  onHover(node, (share) => {
    const i = Math.floor(share * values.length);
    return labels[i] + (record.low < 0 ? "" : `: ${percent(values[i])}`);
  });
  if (named) return node;
  const order = [...values.keys()].sort((i, j) => Math.abs(values[j]) - Math.abs(values[i]));
  return html("div", "", node, caption("Largest: ", order.slice(0, 4).filter((i) => values[i]).map((i) => labels[i])));
}

function caption(lead, names) {
  const list = names.flatMap((name, i) => [i ? ", " : lead, html("bdi", "", name)]);
  return html("p", "hint caption", ...list);
}

function bar(share, colour) {
  const node = html("div", "bar");
  node.style.width = `${100 * share}%`;
  node.style.background = colour;
  return node;
}

function leading(_, record, { colour, signed }) {
  const most = Math.max(...record.leading.flatMap(([, own, others]) => [Math.abs(own), others]));
  const rows = record.leading.map(([name, own, others]) => {
    const label = html("bdi", "", (signed ? (own < 0 ? "− " : "+ ") : "") + name);
    const row = html("div", "", label, html("div", "", bar(Math.abs(own) / most, colour), bar(others / most, AXIS)));
    onHover(row, () => (signed ? name : `${name}: ${percent(own)} here, ${percent(others)} in the others`));
    return row;
  });
  const long = record.leading.some(([name]) => name.length > 14);
  return html("div", long ? "leading long" : "leading", ...rows);
}

function strip({ labels, shares }, record, { width, height, colour }) {
  const values = unpack(record);
  const node = frame(width, height + 2, "A bar for each sample");
  if (shares) node.append(svg("rect", { y: 2, width, height: height - 2, fill: "#f4f6f9" }));
  columns(node, values, heightScale(0, shares ? 1 : record.high, height), width, colour);
  onHover(node, (share) => {
    const i = Math.floor(share * values.length);
    return labels[i] + (shares ? `: ${percent(values[i])}` : "");
  });
  return node;
}

// From white through the colour to a darker shade of it; below zero, to red.
function image(layout, record, { width, height, colour }) {
  const canvas = html("canvas");
  Object.assign(canvas, { width: layout.width, height: layout.height, role: "img", ariaLabel: "A map" });
  const context = canvas.getContext("2d");
  context.fillStyle = colour;
  const channels = [1, 3, 5].map((at) => parseInt(context.fillStyle.slice(at, at + 2), 16));
  const pixels = context.createImageData(layout.width, layout.height);
  const most = Math.max(record.high, -record.low) || 1;
  unpack(record).forEach((value, i) => {
    const depth = (1.3 * Math.abs(value)) / most;
    const shade = (c) => (depth < 1 ? 255 + depth * (c - 255) : c * (2 - depth));
    pixels.data.set([...(value < 0 ? [196, 78, 62] : channels).map(shade), 255], 4 * i);
  });
  context.putImageData(pixels, 0, 0);
  const tallest = Math.min(1.9 * height, 7 * Math.max(layout.height, layout.width));
  const zoom = Math.min(width / layout.width, tallest / layout.height);
  canvas.style.width = `${Math.max(zoom * layout.width, 8)}px`;
  canvas.style.height = `${Math.max(zoom * layout.height, 8)}px`;
  return canvas;
}

const CHARTS = { curve, bars, leading, strip, image };
