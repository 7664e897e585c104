// Show the fit at the chosen K. Every figure and verdict comes ready from content.py.

const CONTENT = JSON.parse(document.getElementById("content").textContent);
const COLOURS = [
  "#0b6fb3", "#d55e00", "#00875f", "#a5449a", "#a87b00", "#1593a8",
  "#c7324d", "#5f57c4", "#5f8a12", "#8a5a3c", "#cf5f9c", "#3d5468",
];
const part = (id) => document.getElementById(id);
let shown = 0;

const kIs = (k) => `K\u00a0=\u00a0${k}`;
const colourOf = (place) => COLOURS[place] ?? `hsl(${(place * 137.5) % 360} 55% ${32 + (place % 3) * 7}%)`;
const letterOf = (place) => (place < 26 ? "" : letterOf(Math.floor(place / 26) - 1)) + String.fromCharCode(65 + (place % 26));

function chip(place) {
  const node = html("span", "chip", letterOf(place));
  node.style.background = colourOf(place);
  return node;
}

const sentence = (words) => html("p", "", ...words.map((word) => (typeof word === "number" ? chip(word) : word)));

function stepCard(before, after) {
  const title = html("h3", "", `From K = ${before.k} to ${after.k}`);
  const left = before.leftOut[0];
  const cause = left.shape || left.kind === "noise" ? ` What ${kIs(before.k)} leaves out looks like ${left.title.toLowerCase()}.` : "";
  const explained = html("p", "hint", `Explained: ${before.explained} → ${after.explained}.`);
  return html("div", "", title, ...after.step.changes.map(sentence), html("p", "", after.step.gain + cause), explained);
}

function legend(fit, before) {
  const { features, samples } = CONTENT;
  const profile = {
    curve: "Profile." + (before ? ` Dashed: the same component at ${kIs(before.k)}.` : ""),
    bars: "Profile: each feature’s share.",
    leading: fit.k > 1 ? "The features that most set it apart. Grey: their share in the others." : "Its largest features.",
    image: "Profile: darker is more.",
  }[features.kind];
  const order = samples.sorted ? `sorted by main component at ${kIs(CONTENT.first)}` : "in the order of the data";
  const weights = samples.kind === "image" ? "Weight in each pixel: darker is more." : `${samples.shares ? "Share of" : "Weight in"} each sample, ${order}.`;
  const loss = `Loss: ${{ frobenius: "Frobenius", kl: "KL" }[CONTENT.loss]}.`;
  return [html("span", "", loss), html("span", "", profile), html("span", "", weights)];
}

// A chart needs the width of its place, so all places are laid out before any is drawn.
function drawAll(charts) {
  const widths = charts.map(([place]) => Math.max(place.clientWidth, 100));
  charts.forEach(([place, layout, record, options], i) => {
    place.prepend(CHARTS[layout.kind](layout, record, { width: widths[i], ...options }));
  });
}

function componentRow(component, place, before, charts) {
  const { features, samples } = CONTENT;
  const earlier = before?.components[place];
  const name = html(
    "div",
    "name",
    html("div", "", chip(place), html("b", "", before && !earlier ? "added" : "")),
    html("p", "", `${component.share} of the total`),
    html("p", "hint", `component_${component.number}`),
  );
  const [profile, weights] = [html("div", "profile"), html("div", "weights")];
  const [colour, mapped] = [colourOf(place), samples.kind === "image"];
  const card = features.kind === "image";
  if (!mapped) weights.append(caption("Most in: ", component.highest));
  const narrow = innerWidth <= 760;
  charts.push([profile, features, component.profile, { colour, height: mapped && !narrow ? 180 : 84, before: earlier?.profile }]);
  charts.push([weights, samples, component.weights, { colour, height: mapped ? 106 : narrow || card ? 44 : 82 }]);
  return html("div", "component", name, profile, weights);
}

function directionRow(direction, i, charts) {
  const shape = html("div");
  if (direction.shape) charts.push([shape, CONTENT.features, direction.shape, { colour: "#5b6675", height: 56, signed: true }]);
  const title = html("h3", "", i ? `Then ${direction.title.toLowerCase()}` : direction.title);
  return html("div", "direction", title, sentence(direction.text), shape);
}

function worstRow({ name, ratio }, most) {
  const cells = [html("bdi", "", name), bar(ratio / most, GREY), `${ratio.toFixed(1)} ×`];
  return html("tr", "", ...cells.map((cell) => html("td", "", cell)));
}

function show(k) {
  const at = CONTENT.fits.findIndex((fit) => fit.k === k);
  const [before, fit, after] = [-1, 0, 1].map((step) => CONTENT.fits[at + step]);
  const charts = [];
  shown = k;
  part("tip").hidden = true;
  for (const button of document.querySelectorAll("button[data-k]")) {
    button.setAttribute("aria-pressed", Number(button.dataset.k) === k);
  }
  const [chooser, pressed] = [part("chooser"), part("chooser").querySelector('[aria-pressed="true"]')];
  chooser.scrollLeft = pressed.offsetLeft - chooser.offsetLeft - (chooser.clientWidth - pressed.offsetWidth) / 2;
  const scrolled = scrollY;
  part("steps").replaceChildren(...[before && stepCard(before, fit), after && stepCard(fit, after)].filter(Boolean));
  part("components-title").textContent = k === 1 ? "The one component" : `The ${k} components`;
  part("legend").replaceChildren(...legend(fit, before));
  part("components").replaceChildren(...fit.components.map((c, place) => componentRow(c, place, before, charts)));
  part("left-title").textContent = `What K = ${k} leaves out`;
  const sampled = fit.examined ? `, in ${fit.examined} of the samples` : "";
  part("left-out").replaceChildren(
    html("p", "hint", `The strongest directions outside these components${sampled}.`),
    ...fit.leftOut.map((direction, i) => directionRow(direction, i, charts)),
  );
  part("worst-part").hidden = !fit.worst.length;
  part("none-odd").hidden = fit.worst[0]?.ratio >= 2;
  part("worst").replaceChildren(...fit.worst.map((sample) => worstRow(sample, Math.max(fit.worst[0].ratio, 3))));
  part("refit").textContent = fit.refit;
  part("methods").textContent = fit.methods;
  drawAll(charts);
  scrollTo(scrollX, scrolled);
}

function start() {
  document.querySelector("main").hidden = false;
  document.querySelector("main").className = `of-${CONTENT.features.kind}`;
  for (const { k } of CONTENT.fits) {
    const button = html("button", "", String(k), ...(k === CONTENT.best ? [html("small", "", " estimate")] : []));
    button.dataset.k = k;
    part("chooser").append(button);
  }
  for (const button of document.querySelectorAll("button[data-k]")) {
    button.addEventListener("click", () => show(Number(button.dataset.k)));
  }
  part("chooser").addEventListener("keydown", (event) => {
    const next = { ArrowLeft: event.target.previousSibling, ArrowRight: event.target.nextSibling }[event.key];
    next?.focus();
    next?.click();
  });
  show(CONTENT.first);
  let width = innerWidth;
  addEventListener("resize", () => {
    if (width !== innerWidth) show(shown);
    width = innerWidth;
  });
}

if (CONTENT.fits.length) start();
