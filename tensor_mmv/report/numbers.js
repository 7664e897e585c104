// The values of the fit as two tables, to search on a screen and to read on paper.

const [ROWS_ON_SCREEN, ROWS_ON_PAPER, COLUMNS_ON_PAPER] = [100, 300, 4];

function numberTable(layout, components, places, field, rows) {
  const heads = places.map((place) => html("th", "", chip(place), " ", components[place].name));
  const cells = (i) => places.map((place) => html("td", "", withBand(components[place][field], i)));
  const body = rows.map((i) => html("tr", "", html("th", "", html("bdi", "", labelOf(layout, i))), ...cells(i)));
  return html("table", "", html("thead", "", html("tr", "", html("th", "", layout.noun), ...heads)), html("tbody", "", ...body));
}

// On paper, a table is cut into ones that fit the width, and a long one keeps its largest values.
function showNumbers({ components }, onPaper) {
  for (const [field, layout, file] of [["profile", CONTENT.features, "H.csv"], ["weights", CONTENT.samples, "W.csv"]]) {
    const holder = part(`${field}-numbers`);
    if (!holder.open) continue;
    const wanted = holder.querySelector("input").value.trim().toLowerCase();
    const label = (i) => labelOf(layout, i).toLowerCase();
    const found = [...layout.labels.keys()].filter((i) => label(i).includes(wanted));
    const most = onPaper ? ROWS_ON_PAPER : ROWS_ON_SCREEN;
    let rows = [...found].sort((i, j) => (label(j) === wanted) - (label(i) === wanted)).slice(0, most);
    if (onPaper && found.length > most) {
      const largest = ({ [field]: { values, top } }) => top ?? [...found].sort((i, j) => values[j] - values[i]).slice(0, 10);
      rows = [...new Set(components.flatMap(largest))];
    }
    const [places, tables] = [[...components.keys()], []];
    while (places.length) {
      const some = places.splice(0, onPaper ? COLUMNS_ON_PAPER * (components[0][field].low ? 1 : 2) : Infinity);
      tables.push(numberTable(layout, components, some, field, rows));
    }
    const said = [];
    if (rows.length < found.length) said.push(onPaper ? "The ten leading rows of each component." : `The first ${most} of ${found.length}: type a name to find another.`);
    if (layout.labels.length < layout.size) said.push(`This page holds ${layout.labels.length} of the ${layout.size} ${layout.noun}s; ${file} has them all.`);
    holder.querySelector(".hint").textContent = found.length ? said.join(" ") : ["No name holds that.", ...said].join(" ");
    holder.querySelector(".scroll").replaceChildren(...tables);
  }
}
