// Sorts and filters the long tables. It reads their cells as text, and writes no markup.
"use strict";
for (const listing of document.querySelectorAll(".listing")) {
  const body = listing.querySelector("tbody");
  const headers = [...listing.querySelectorAll("thead th")];
  const columns = headers.map((header) => header.lastChild.textContent.toLowerCase());
  const number = (text) => (text === "" ? NaN : Number(text.replace("∞", "Infinity")));
  const rows = [...body.rows].map((element) => {
    const cells = [...element.cells].map((cell) => cell.textContent.toLowerCase());
    return { element, cells, names: new Set(cells.flatMap((cell) => cell.split("; "))) };
  });
  if (rows.length < 2) continue;

  // A term is a condition on a column, or a whole name, or failing that any part of a row.
  const test = (term) => {
    const [, column, relation, limit] = term.match(/^(.+?)\s*(<=|>=|!=|==?|<(?!-)|>)\s*(.*)$/) ?? [];
    const k = columns.indexOf(column);
    if (k < 0 && rows.some((row) => row.names.has(term))) return (row) => row.names.has(term);
    if (k < 0) return (row) => row.cells.some((cell) => cell.includes(term));
    return ({ cells }) => {
      const [a, b] = [number(cells[k]), number(limit)];
      const same = a === b || cells[k] === limit;
      return limit === "" || ({ "<": a < b, "<=": a <= b, ">": a > b, ">=": a >= b, "!=": !same }[relation] ?? same);
    };
  };
  const [tools, input, count] = ["p", "input", "output"].map((tag) => document.createElement(tag));
  const example = columns.find((name) => ["ms_min", "regret", "effect"].includes(name)) ?? columns[0];
  tools.className = "tools";
  Object.assign(input, { type: "search", ariaLabel: "Filter", placeholder: `Filter, as in: a name, ${example} < 2` });
  count.textContent = "Click a heading to sort.";
  tools.append(input, count);
  listing.querySelector(".scroll").before(tools);
  input.addEventListener("input", () => {
    const tests = input.value.toLowerCase().split(",").map((term) => term.trim()).filter(Boolean).map(test);
    for (const row of rows) row.element.hidden = !tests.every((passes) => passes(row));
    count.textContent = `${rows.filter((row) => !row.element.hidden).length} of ${rows.length} rows`;
    listing.classList.toggle("touched", tests.length > 0 || headers.some((header) => header.ariaSort));
  });

  // Clicks go from ascending to descending and back to the first order. Empty cells stay last.
  const collator = new Intl.Collator("en", { numeric: true });
  headers.forEach((header, k) => {
    const button = document.createElement("button");
    button.append(...header.childNodes);
    header.append(button);
    header.addEventListener("click", () => {
      const order = { null: "ascending", ascending: "descending", descending: null }[header.ariaSort];
      for (const other of headers) other.ariaSort = other === header ? order : null;
      const compare = header.className ? collator.compare : (a, b) => number(a) - number(b) || 0;
      const sign = order === "ascending" ? 1 : -1;
      const byCell = ({ cells: a }, { cells: b }) => (a[k] === "–") - (b[k] === "–") || sign * compare(a[k], b[k]);
      body.append(...(order ? [...rows].sort(byCell) : rows).map((row) => row.element));
      input.dispatchEvent(new Event("input"));
    });
  });
}
