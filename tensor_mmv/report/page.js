// Show the fit at the chosen K. Every figure and verdict comes ready from content.py.

const PAPER_WIDTH = 716;
let shown = CONTENT.fits.find((fit) => fit.k === CONTENT.first);
let onPaper = false;

const spelled = (words) => words.map((word) => (typeof word === "number" ? chip(word) : word));

function stepCard(before, after) {
  const title = html("h3", "", `From K = ${before.k} to ${after.k}`);
  const totals = html("p", "hint", `Reliable: ${before.reliable} → ${after.reliable}. Left: ${before.unexplained} → ${after.unexplained}.`);
  return html("div", "", title, ...after.changes.map((words) => html("p", "", ...spelled(words))), totals);
}

function legend({ components }) {
  const { features, samples, unit } = CONTENT;
  const mark = (layout, field, what) =>
    components.some((c) => c[field].low) ? ` ${{ curve: "Shaded", bars: layout.labels.length > MOST_APART ? "In brackets" : "Thin lines" }[layout.kind] ?? "In brackets"}: ${what}.` : "";
  let profile = features.kind === "leading" ? "The features that most set it apart." : "Profile.";
  if (components[0].percentages) profile = "Its percentage of each feature.";
  const order = samples.sorted ? `, sorted by main component at K = ${CONTENT.first}` : "";
  const some = samples.labels.length < samples.size ? `${samples.labels.length} of the ${samples.size} samples` : "each sample";
  return [
    html("span", "", profile + mark(features, "profile", "what fits about as well")),
    html("span", "", `${unit[0].toUpperCase()}${unit.slice(1)} in ${some}${order}.${mark(samples, "weights", "95% intervals")}`),
  ];
}

// A chart needs the width of its place, so all places are laid out before any is drawn.
function drawAll(charts) {
  const widths = charts.map(([place]) => (onPaper ? PAPER_WIDTH : Math.max(place.clientWidth, 200)));
  charts.forEach(([place, layout, record, options], i) => place.append(...chart(layout, record, { width: widths[i], ...options })));
}

function componentRow({ name, letter, facts, verdict, advice, reliable, profile, percentages, weights }, charts) {
  const title = html("h3", "", chip(letter), " ", html("bdi", "", name));
  const head = html("div", "head", title, html("span", "hint", facts.join(" · ")));
  const judged = html("p", "judged", html("span", `verdict ${reliable ? "good" : "doubt"}`, ...spelled(verdict)), " ", html("span", "hint", advice));
  const [left, right, colour] = [html("div", "profile"), html("div", "weights"), colourOf(letter)];
  const height = CONTENT.samples.kind === "image" && innerWidth > 760 ? 154 : 84;
  charts.push([left, CONTENT.features, percentages ?? profile, { colour, height, label: `The profile of ${name}` }]);
  charts.push([right, CONTENT.samples, weights, { colour, height: innerWidth > 760 ? 84 : 56, label: `The weights of ${name}` }]);
  return html("div", "component", head, judged, left, right);
}

// Each sample's amounts, one on another, and the same as shares.
function stacks({ components, stacked }, charts) {
  if (!stacked) return [];
  const amounts = components.map(({ weights, sum }) => weights.values.map((value) => (value ?? 0) * (CONTENT.closure ? 1 : sum)));
  const totals = amounts[0].map((_, i) => amounts.reduce((total, values) => total + values[i], 0));
  const shares = amounts.map((values) => values.map((value, i) => value / (totals[i] || 1)));
  const both = [["The amounts in each sample", amounts, totals], ["Their shares", shares, totals.map((total) => Number(total > 0))]];
  return both.slice(CONTENT.closure ? 1 : 0).flatMap(([label, layers, values]) => {
    const [place, isLast] = [html("div", "stack"), layers === shares];
    const letters = components.map(({ letter }) => letter);
    charts.push([place, { ...CONTENT.samples, kind: "stack" }, { values, layers, letters }, { height: 90, label, isLast }]);
    return [html("p", "hint", CONTENT.closure ? "The shares in each sample." : `${label}.`), place];
  });
}

function worstRows(heads, rows) {
  const row = (tag, cells) => html("tr", "", ...cells.map((cell) => html(tag, "", cell)));
  const cells = ([name, first, misfit, flagged]) => [html("span", "", html("bdi", "", name), flagged ? " (flagged)" : ""), digits(first), digits(misfit)];
  return rows.length ? [row("th", heads), ...rows.map((values) => row("td", cells(values)))] : [];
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
  part("stacks").replaceChildren(...stacks(fit, charts));
  part("legend").replaceChildren(...legend(fit));
  part("components").replaceChildren(...fit.components.map((component) => componentRow(component, charts)));
  part("notes").replaceChildren(...fit.notes.map((note) => html("p", "hint", note)));
  part("steps").replaceChildren(...[before && stepCard(before, fit), after && stepCard(fit, after)].filter(Boolean));
  part("left-title").textContent = `What K = ${fit.k} leaves out`;
  part("goodness").textContent = fit.goodness;
  part("worst-samples").replaceChildren(...worstRows(["Worst-fitted samples", "Cosine", "Misfit"], fit.worstSamples));
  part("worst-features").replaceChildren(...worstRows(["Worst-fitted features", "r²", "Misfit"], fit.worstFeatures));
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
    button.addEventListener("click", () => choose(fits.find((fit) => fit.k === Number(button.dataset.k))));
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
