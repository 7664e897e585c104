// The values of the fit as two tables, to search on a screen and to read on paper.

const [ROWS_ON_SCREEN, ROWS_ON_PAPER, COLUMNS_ON_PAPER] = [2000, 300, 4];
const sorting = {}; // For each table: the key of the column that it is sorted by, and the direction.

function columnsOf(fit, field) {
  const own = fit.components.map(({ name, letter, [field]: record }) => ({ key: letter, head: () => [chip(letter), " ", name], record }));
  const residuals = Object.entries(field === "profile" ? fit.byFeature : fit.bySample);
  return [...own, ...residuals.map(([key, values]) => ({ key, head: () => [key === "r2" ? "r²" : key], record: { values } }))];
}

function numberTable(layout, columns, rows, sorted, sort) {
  const heading = (key, ...words) => {
    const [button, cell] = [html("button", "sort", ...words), html("th")];
    button.addEventListener("click", () => sort(key));
    if (sorted?.key === key) cell.ariaSort = sorted.sign > 0 ? "ascending" : "descending";
    cell.append(button);
    return cell;
  };
  const heads = [heading("name", layout.noun), ...columns.map(({ key, head }) => heading(key, ...head()))];
  const cells = (i) => columns.map(({ record }) => html("td", "", withBand(record, i)));
  const body = rows.map((i) => html("tr", "", html("th", "", html("bdi", "", labelOf(layout, i))), ...cells(i)));
  return html("table", "", html("thead", "", html("tr", "", ...heads)), html("tbody", "", ...body));
}

// On paper, a table is cut into ones that fit the width, and a long one keeps its largest values.
function showNumbers(fit, onPaper) {
  const { components } = fit;
  for (const [field, layout, file] of [["profile", CONTENT.features, "H.csv"], ["weights", CONTENT.samples, "W.csv"]]) {
    const holder = part(`${field}-numbers`);
    if (!holder.open) continue;
    const wanted = holder.querySelector("input").value.trim().toLowerCase();
    const label = (i) => labelOf(layout, i).toLowerCase();
    const found = [...layout.labels.keys()].filter((i) => label(i).includes(wanted));
    const [columns, sorted] = [columnsOf(fit, field), sorting[field]];
    const by = columns.find(({ key }) => key === sorted?.key)?.record.values;
    if (by) found.sort((i, j) => (by[i] === null) - (by[j] === null) || sorted.sign * (by[i] - by[j]));
    if (sorted?.key === "name") found.sort((i, j) => sorted.sign * label(i).localeCompare(label(j), undefined, { numeric: true }));
    const sort = (key) => {
      sorting[field] = { key, sign: sorted?.key === key ? -sorted.sign : key === "name" ? 1 : -1 };
      showNumbers(fit, onPaper);
      holder.querySelector("[aria-sort] button").focus();
    };
    const most = onPaper ? ROWS_ON_PAPER : ROWS_ON_SCREEN;
    let rows = [...found].sort((i, j) => (label(j) === wanted) - (label(i) === wanted)).slice(0, most);
    if (onPaper && found.length > most) {
      const largest = ({ [field]: { values, top } }) => top ?? [...found].sort((i, j) => values[j] - values[i]).slice(0, 10);
      rows = [...new Set(components.flatMap(largest))];
    }
    const tables = [];
    while (columns.length) {
      const some = columns.splice(0, onPaper ? COLUMNS_ON_PAPER * (components[0][field].low ? 1 : 2) : Infinity);
      tables.push(numberTable(layout, some, rows, sorted, sort));
    }
    const said = [];
    if (rows.length < found.length) said.push(onPaper ? "The ten leading rows of each component." : `The first ${most} of ${found.length}: sort by a column, or type a name.`);
    if (layout.labels.length < layout.size) said.push(`This page holds ${layout.labels.length} of the ${layout.size} ${layout.noun}s; ${file} has them all.`);
    holder.querySelector(".hint").textContent = found.length ? said.join(" ") : ["No name holds that.", ...said].join(" ");
    holder.querySelector(".scroll").replaceChildren(...tables);
  }
}
