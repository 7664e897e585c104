// The pictures. Each takes a view's layout and one of its records (see views.py), and gives its node,
// `at` for the value under a point, and `mark` to move the cursor to a value.

const LEFT = 50; // The room for the y axis.
const MOST_APART = 200; // Bars that show their intervals.
const VIRIDIS = [[68, 1, 84], [71, 45, 123], [59, 82, 139], [44, 114, 142], [33, 145, 140], [40, 174, 128], [94, 201, 98], [173, 220, 48], [253, 231, 37]];

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const frame = (width, height) => svg("svg", { width, height, viewBox: `0 0 ${width} ${height}` });
const text = (x, y, anchor, content, more = {}) => svg("text", { x, y, "text-anchor": anchor, ...more }, content);
const rule = (x1, y1, x2, y2, kind = "axis") => svg("line", { x1, y1, x2, y2, class: kind });
const cursor = () => svg("rect", { class: "cursor", width: 0, height: 0 });
const put = (node, box) => Object.entries(box).forEach(([name, value]) => node.setAttribute(name, value));
const best = (items, merit) => items.reduce((found, item, i) => (merit(item) > merit(items[found]) ? i : found), 0);

function tickText(value) {
  const plain = Number(value.toPrecision(8));
  return plain && (Math.abs(plain) < 1e-3 || Math.abs(plain) >= 1e6) ? plain.toExponential() : String(plain);
}

function ticks(from, to, most) {
  const [low, high] = [Math.min(from, to), Math.max(from, to)];
  const rough = (high - low) / most;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((m) => m * unit >= rough);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, i) => (first + i) * step);
}

// Draw a y axis from `top` down, and give the height of any value. A band may run off its end.
function yAxis(node, record, top, height, width) {
  const most = (values) => values.reduce((a, b) => Math.max(a, b), 0);
  const [low, own] = [record.values.reduce((a, b) => Math.min(a, b), 0), most(record.values)];
  const high = clamp(most(record.high ?? []), own, 1.5 * own) || (low ? 0 : 1);
  const up = (value) => top + height * (1 - (clamp(value, low, high) - low) / (high - low));
  for (const tick of ticks(low, high, height > 70 ? 4 : 3)) {
    node.append(rule(LEFT, up(tick), width, up(tick), tick ? "grid" : "axis"));
    node.append(text(LEFT - 5, up(tick) + 3.5, "end", tickText(tick), { class: "y" }));
  }
  return up;
}

function xAxis(node, { x, unit, marks }, across, y, width) {
  let free = 0; // Where the last label ends.
  for (const [tick, words] of marks ?? ticks(x[0], x.at(-1), width / 80).map((tick) => [tick, tickText(tick)])) {
    const [at, half] = [across(tick), 3.5 * words.length];
    if (at - half < free || at > width - half - (unit ? 7 * unit.length + 6 : 0)) continue;
    node.append(rule(at, y, at, y + 4), text(at, y + 16, "middle", words));
    free = at + half;
  }
  node.append(text(width, y + 16, "end", unit));
}

function curve(layout, record, { width, height, colour }) {
  const [{ x, breaks }, node] = [layout, frame(width, height + 26)];
  const up = yAxis(node, record, 6, height, width);
  const across = (value) => LEFT + ((width - LEFT - 2) * (value - x[0])) / (x.at(-1) - x[0]);
  const stretches = [[]];
  record.values.forEach((value, i) => {
    if (value === null || breaks.includes(i)) stretches.push([]);
    if (value !== null) stretches.at(-1).push(i);
  });
  const line = (values, run) => run.map((i) => `${across(x[i]).toFixed(1)},${up(values[i] ?? Infinity).toFixed(1)}`).join(" ");
  for (const run of stretches.filter((run) => run.length)) {
    if (record.low) {
      const points = `${line(record.high, run)} ${line(record.low, [...run].reverse())}`;
      node.append(svg("polygon", { points, fill: colour, class: "band" }));
    }
    node.append(svg("polyline", { points: line(record.values, [run[0], ...run]), stroke: colour }));
  }
  xAxis(node, layout, across, height + 6, width);
  const marker = cursor();
  node.append(marker);
  return {
    node,
    at: (px) => best(x, (value) => -Math.abs(across(value) - px)),
    mark: (i) => put(marker, { x: across(x[i]) - 1, y: 6, width: 2, height }),
  };
}

// Bars that have names under them go on in further rows, rather than grow too narrow to read.
function bars({ ticks: names, groups }, record, { width, height, colour }) {
  const [n, room] = [record.values.length, width - LEFT];
  const rows = names ? Math.ceil((n * (groups ? 6.9 : 7.3)) / room) : 1;
  const each = Math.ceil(n / rows);
  const step = room / each;
  const longest = Math.max(0, ...(names ?? []).map((name) => name.length));
  const level = 6.8 * longest < step;
  const [above, below] = [groups ? 22 : 6, !names ? 4 : level ? 20 : 8 + 0.66 * Math.min(step, groups ? 8 : 10) * longest];
  const tall = rows > 1 ? Math.min(height, 60) : height;
  const pitch = above + tall + below;
  const node = frame(width, rows * pitch);
  node.style.setProperty("--name", `${groups ? 10 : Math.min(step, 10)}px`);
  const ups = Array.from({ length: rows }, (_, row) => yAxis(node, record, row * pitch + above, tall, width));
  const place = (i) => [LEFT + (i % each) * step, Math.floor(i / each)];
  const gap = step > 3 ? Math.max(Math.min(0.22 * step, 16), step - 64) : 0;
  let [first, whiskers] = [0, ""];
  for (const group of groups ?? [{ size: n, colour }]) {
    let path = "";
    for (let i = first; i < first + group.size; i++) {
      const [x, row] = place(i);
      const [up, middle, foot] = [ups[row], x + step / 2, row * pitch + above + tall];
      // A bar is at least a pixel wide, or a rare one would be as faint as the grid.
      path += `M${x + gap / 2},${up(0)}V${up(record.values[i])}h${Math.max(step - gap, 1.2)}V${up(0)}z`;
      if (record.low && n <= MOST_APART && record.values[i] !== null) whiskers += `M${middle},${up(record.low[i])}V${up(record.high[i] ?? Infinity)}`;
      const turned = { transform: `translate(${middle + (groups ? 2.8 : 3.5)} ${foot + 4}) rotate(-90)`, class: groups ? "context" : "name" };
      if (names) node.append(level ? text(middle, foot + 14, "middle", names[i], { class: "name" }) : text(0, 0, "end", names[i], turned));
      if (groups && (i === first || i % each === 0)) {
        const span = step * Math.min(first + group.size - i, each - (i % each));
        node.append(svg("rect", { x, y: row * pitch + 14, width: Math.max(span - 1, 1), height: 5, fill: group.colour, class: "group" }));
        if (span > 5.6 * group.name.length) node.append(text(x + span / 2, row * pitch + 10, "middle", group.name, { class: "name" }));
      }
    }
    node.append(svg("path", { d: path, fill: group.colour, class: groups ? "bars group" : "bars" }));
    first += group.size;
  }
  const box = cursor();
  node.append(svg("path", { d: whiskers, class: "whisker" }), box);
  return {
    node,
    at: (x, y) => Math.min(n - 1, clamp(Math.floor(y / pitch), 0, rows - 1) * each + clamp(Math.floor((x - LEFT) / step), 0, each - 1)),
    mark: (i) => put(box, { x: place(i)[0], y: place(i)[1] * pitch + above, width: Math.max(step, 2), height: tall }),
  };
}

function stack(layout, { values, layers, letters }, { width, height, isLast }) {
  const x = layout.x ?? [...values.keys()];
  const usual = x.slice(1).map((value, i) => value - x[i]).sort((a, b) => a - b)[(x.length - 1) >> 1] ?? 1;
  const step = ((width - LEFT) * usual) / (x.at(-1) - x[0] + usual);
  const across = (value) => LEFT + step * (0.5 + (value - x[0]) / usual);
  const names = isLast && step >= 7 ? layout.names : null;
  const below = names ? 8 + 0.66 * Math.min(step, 10) * Math.max(...names.map((name) => name.length)) : isLast && layout.x ? 20 : 6;
  const node = frame(width, 6 + height + below);
  node.style.setProperty("--name", `${Math.min(step, 10)}px`);
  const [up, tops, wide] = [yAxis(node, { values }, 6, height, width), values.map(() => 0), step > 3 ? 0.85 * step : Math.max(step, 0.6)];
  layers.forEach((layer, c) => {
    const pieces = layer.map((value, i) => (value ? `M${across(x[i]) - wide / 2},${up(tops[i])}V${up((tops[i] += value))}h${wide}V${up(tops[i] - value)}z` : ""));
    node.append(svg("path", { d: pieces.join(""), fill: colourOf(letters[c]), class: "bars" }));
  });
  names?.forEach((name, i) => node.append(text(0, 0, "end", name, { transform: `translate(${across(i) + 3} ${height + 10}) rotate(-90)`, class: "name" })));
  if (isLast && layout.x) xAxis(node, layout, across, height + 6, width);
  const box = cursor();
  node.append(box);
  const largest = (i) => [...layers.keys()].filter((c) => layers[c][i]).sort((a, b) => layers[b][i] - layers[a][i]).slice(0, width < 500 ? 2 : 4);
  return {
    node,
    at: (px) => best(x, (value) => -Math.abs(across(value) - px)),
    mark: (i) => put(box, { x: across(x[i]) - Math.max(step, 2) / 2, y: 6, width: Math.max(step, 2), height }),
    spell: (i) => largest(i).map((c) => `${letterOf(letters[c])} ${digits(layers[c][i])}`).join(", "),
  };
}

function bar(share, colour) {
  const node = html("div", "bar");
  Object.assign(node.style, { width: `${100 * clamp(share, 0, 1)}%`, background: colour });
  return node;
}

// Its values are written out, so it needs no cursor.
function leading(layout, record, { colour }) {
  const most = Math.max(...record.top.map((i) => record.values[i])) || 1;
  const rows = record.top.map((i) =>
    html("div", "", html("p", "", html("bdi", "", layout.ticks[i])), html("div", "", bar(record.values[i] / most, colour)), html("span", "", withBand(record, i))),
  );
  if (!rows.length) return { node: html("p", "hint", "Each of its features is higher in another component.") };
  const long = Object.values(layout.ticks).some((name) => name.length > 11);
  return { node: html("div", long ? "leading long" : "leading", ...rows) };
}

function shade(share) {
  const at = clamp(share, 0, 1) * (VIRIDIS.length - 1);
  const [from, to] = [VIRIDIS[Math.floor(at)], VIRIDIS[Math.ceil(at)]];
  return from.map((channel, c) => channel + (at % 1) * (to[c] - channel));
}

// A pixel without data stays clear, and shows the stripes behind the map.
function image(layout, { values, limits: [low, high] }, { width }) {
  const canvas = html("canvas");
  Object.assign(canvas, { width: layout.width, height: layout.height });
  const pixels = new ImageData(layout.width, layout.height);
  values.forEach((value, i) => value === null || pixels.data.set([...shade((value - low) / (high - low)), 255], 4 * i));
  canvas.getContext("2d").putImageData(pixels, 0, 0);
  const zoom = Math.min((width - 100) / layout.width, 180 / layout.height);
  const [wide, tall] = [Math.max(zoom * layout.width, 8), Math.max(zoom * layout.height, 8)];
  Object.assign(canvas.style, { width: `${wide}px`, height: `${tall}px` });
  const [scale, length, dot] = [frame(96, Math.max(tall, 100)), Math.max(tall, 100) - 32, html("i", "dot")];
  for (let y = 0; y < length; y += 2) {
    scale.append(svg("rect", { x: 8, y: y + 6, width: 10, height: 2.5, fill: `rgb(${shade(1 - y / length)})` }));
  }
  for (const tick of ticks(low, high, 4)) {
    scale.append(text(22, 10 + length * (1 - (tick - low) / (high - low)), "start", tickText(tick), { class: "y" }));
  }
  if (values.some((value) => value > high * 1.001)) scale.append(svg("path", { d: "M8,6.5l5,-6.5l5,6.5z", fill: `rgb(${shade(1)})` }));
  if (values.includes(null)) scale.append(text(8, length + 28, "start", "striped: no data", { class: "name" }));
  const cell = (at, size, count) => clamp(Math.floor((at / size) * count), 0, count - 1);
  return {
    node: html("div", "map", canvas, scale, dot),
    row: layout.width,
    at: (x, y) => cell(y, tall, layout.height) * layout.width + cell(x, wide, layout.width),
    mark: (i) => Object.assign(dot.style, {
      left: `${((i % layout.width) + 0.5) * (wide / layout.width)}px`,
      top: `${(Math.floor(i / layout.width) + 0.5) * (tall / layout.height)}px`,
    }),
  };
}

// A picture with the line under it that reads out one value: at first the largest, and then the
// one that is pointed at, touched or reached by the arrow keys.
function chart(layout, record, options) {
  const { node, at, mark, row, spell } = { curve, bars, stack, leading, image }[layout.kind](layout, record, options);
  if (!at) return [node];
  const [name, value, last] = [html("bdi"), html("b"), record.values.length - 1];
  const readout = html("p", "readout", html("span", "", name), value);
  let current = 0;
  function read(i, lead = "") {
    current = clamp(i, 0, last);
    const pixel = row ? ` (row ${layout.step * Math.floor(current / row)}, column ${layout.step * (current % row)})` : "";
    name.textContent = `${lead}${labelOf(layout, current)}${pixel}`;
    value.textContent = spell ? spell(current) : withBand(record, current);
    mark(current);
    node.classList.toggle("read", !lead);
  }
  for (const kind of ["pointerdown", "pointermove"]) {
    node.addEventListener(kind, ({ clientX, clientY }) => {
      const box = node.getBoundingClientRect();
      read(at(clientX - box.left, clientY - box.top));
    });
  }
  node.addEventListener("keydown", (event) => {
    const [page, down] = [Math.ceil(last / 20), row ? { ArrowUp: -row, ArrowDown: row } : {}];
    const by = { ArrowLeft: -1, ArrowRight: 1, PageUp: -page, PageDown: page, Home: -last, End: last, ...down }[event.key];
    if (event.key === "Escape") node.blur();
    if (by === undefined) return;
    event.preventDefault();
    readout.ariaLive = "polite";
    read(current + by);
    readout.scrollIntoView({ block: "nearest" });
  });
  put(node, { tabindex: 0, role: "application", "aria-label": `${options.label}. The arrow keys read its values.` });
  node.classList.add("chart");
  read(best(record.values, Math.abs), options.isLast ? "First: " : "Largest: ");
  return [node, readout];
}
