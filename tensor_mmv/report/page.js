// Show the fit at the chosen K. Every figure and verdict comes ready from content.py.

const PAPER_WIDTH = 716;
let shown = CONTENT.fits.find((fit) => fit.k === CONTENT.first);
let onPaper = false;

const sentence = (words) => html("p", "", ...words.map((word) => (typeof word === "number" ? chip(word) : word)));

function stepCard(before, after) {
  const title = html("h3", "", `From K = ${before.k} to ${after.k}`);
  const explained = html("p", "hint", `Explained: ${before.explained} → ${after.explained}.`);
  return html("div", "", title, ...after.step.changes.map(sentence), html("p", "", after.step.gain), explained);
}

// The same for every K, so that nothing below it moves.
function legend() {
  const { features, samples, unit } = CONTENT;
  const band = CONTENT.library ? "" : ` ${{ curve: "Shaded", bars: "Thin lines" }[features.kind] ?? "In brackets"}: what fits about as well.`;
  const profile = features.kind === "leading" ? "The features that most set it apart." : "Profile.";
  const order = samples.sorted ? `, sorted by main component at K = ${CONTENT.first}` : "";
  const some = samples.labels.length < samples.size ? `${samples.labels.length} of the ${samples.size} samples` : "each sample";
  return [html("span", "", profile + band), html("span", "", `${unit[0].toUpperCase()}${unit.slice(1)} in ${some}${order}.`)];
}

// A chart needs the width of its place, so all places are laid out before any is drawn.
function drawAll(charts) {
  const widths = charts.map(([place]) => (onPaper ? PAPER_WIDTH : Math.max(place.clientWidth, 200)));
  charts.forEach(([place, layout, record, options], i) => place.append(...chart(layout, record, { width: widths[i], ...options })));
}

function componentRow({ name, facts, verdict, reliable, profile, weights }, place, charts) {
  const title = html("h3", "", chip(place), " ", html("bdi", "", name));
  const head = html("div", "head", title, html("span", `verdict ${reliable ? "good" : "doubt"}`, verdict), html("span", "hint", facts.join(" · ")));
  const [left, right, colour] = [html("div", "profile"), html("div", "weights"), colourOf(place)];
  const height = CONTENT.samples.kind === "image" && innerWidth > 760 ? 154 : 84;
  charts.push([left, CONTENT.features, profile, { colour, height, label: `The profile of ${name}` }]);
  charts.push([right, CONTENT.samples, weights, { colour, height: innerWidth > 760 ? 84 : 56, label: `The weights of ${name}` }]);
  return html("div", "component", head, left, right);
}

function directionRow(direction, i, charts) {
  const shape = html("div");
  if (direction.shape) charts.push([shape, CONTENT.features, direction.shape, { colour: "#7d8896", height: 56, label: "Its shape" }]);
  const title = html("h3", "", i ? `Then ${direction.title.toLowerCase()}` : direction.title);
  return html("div", "direction", title, sentence(direction.text), shape);
}

function worstRow({ name, ratio }, most) {
  const cells = [html("bdi", "", name), bar(ratio / most, "#7d8896"), `${ratio.toFixed(1)} ×`];
  return html("tr", "", ...cells.map((cell) => html("td", "", cell)));
}

function show(fit) {
  const [before, after] = [-1, 1].map((step) => CONTENT.fits[CONTENT.fits.indexOf(fit) + step]);
  const [charts, scrolled, chooser] = [[], scrollY, part("chooser")];
  // With fewer components the page is shorter, and the browser would scroll it.
  document.body.style.minHeight = onPaper ? "" : `${scrolled + innerHeight}px`;
  shown = fit;
  for (const button of document.querySelectorAll("button[data-k]")) {
    button.setAttribute("aria-pressed", Number(button.dataset.k) === fit.k);
  }
  const pressed = chooser.querySelector('[aria-pressed="true"]');
  chooser.scrollLeft = pressed.offsetLeft - chooser.offsetLeft - (chooser.clientWidth - pressed.offsetWidth) / 2;
  part("components-title").textContent = fit.k === 1 ? "The one component" : `The ${fit.k} components`;
  part("components").replaceChildren(...fit.components.map((c, place) => componentRow(c, place, charts)));
  part("notes").replaceChildren(...(CONTENT.library ? [] : fit.notes).map((note) => html("p", "hint", note)));
  part("steps").replaceChildren(...[before && stepCard(before, fit), after && stepCard(fit, after)].filter(Boolean));
  part("left-title").textContent = `What K = ${fit.k} leaves out`;
  const sampled = fit.examined ? `, in ${fit.examined} of the samples` : "";
  part("left-out").replaceChildren(
    html("p", "hint", `The strongest directions outside these components${sampled}.`),
    ...fit.leftOut.map((direction, i) => directionRow(direction, i, charts)),
  );
  part("worst-part").hidden = !fit.worst.length;
  part("none-odd").hidden = fit.worst[0]?.ratio >= 2;
  part("worst").replaceChildren(...fit.worst.map((sample) => worstRow(sample, Math.max(fit.worst[0].ratio, 3))));
  part("methods").textContent = fit.methods;
  part("command").textContent = fit.command;
  drawAll(charts);
  showNumbers(fit, onPaper);
  scrollTo(scrollX, scrolled);
}

// The K stands in the address, so that a reload and a link keep it.
function choose(fit) {
  if (!fit) return;
  show(fit);
  try {
    history.replaceState(null, "", `#k=${fit.k}`);
  } catch {} // The preview of a mail program has no address.
}

function offer() {
  const { fits, best, finest } = CONTENT;
  fits.forEach(({ k }, i) => {
    const role = k === best ? " estimate" : k === finest ? " finest" : "";
    const button = html("button", "", String(k), html("small", "", role));
    button.dataset.k = k;
    if (i && k > fits[i - 1].k + 1) {
      part("chooser").append(html("span", "hint", "…"));
      part("skipped").hidden = false;
    }
    part("chooser").append(button);
  });
  document.querySelector("nav").hidden = fits.length < 2;
  for (const button of document.querySelectorAll("button[data-k]")) {
    button.addEventListener("click", () => {
      choose(fits.find((fit) => fit.k === Number(button.dataset.k)));
      if (button.closest("#finer")) document.querySelector("main").scrollIntoView();
    });
  }
  addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const isTaken = event.defaultPrevented || event.altKey || event.ctrlKey || event.metaKey || event.target.closest?.("input, .scroll");
    if (step && !isTaken) choose(fits[fits.indexOf(shown) + step]);
  });
}

function start() {
  const main = document.querySelector("main");
  Object.assign(main, { hidden: false, className: `of-${CONTENT.features.kind}` });
  part("legend").append(...legend());
  offer();
  const fromAddress = () => show(CONTENT.fits.find((fit) => `#k=${fit.k}` === location.hash) ?? shown);
  fromAddress();
  addEventListener("hashchange", fromAddress);
  const tables = [...document.querySelectorAll("details")];
  for (const table of tables) {
    for (const kind of ["toggle", "input"]) table.addEventListener(kind, () => showNumbers(shown, onPaper));
  }
  let [width, closed] = [innerWidth, []];
  addEventListener("resize", () => {
    if (width !== innerWidth) show(shown);
    width = innerWidth;
  });
  for (const kind of ["beforeprint", "afterprint"]) {
    addEventListener(kind, () => {
      onPaper = kind === "beforeprint";
      if (onPaper) closed = tables.filter((table) => !table.open);
      closed.forEach((table) => (table.open = onPaper));
      show(shown);
    });
  }
}

if (CONTENT.fits.length) start();
