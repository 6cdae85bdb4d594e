// The edge table. Only one page of rows is in the document, so long tables stay quick.
// Names are set as text, never as markup.
const PAGE = 20;
const byId = (id) => document.getElementById(id);
const body = document.querySelector("#edge-table tbody");
const headings = [...document.querySelectorAll("#edge-table th")];
const digits = [null, null, 3, Number(body.dataset.digits)];
const compareNames = new Intl.Collator("en", { numeric: true }).compare;
const view = { column: 2, descending: true, page: 0 };

function matching(table) {
  const [source, target] = ["source", "target"].map((id) => byId(id).value.trim().toLowerCase());
  const hideLoops = table.loops && !byId("loops").checked;
  return table.rows.filter(
    ([from, to]) =>
      from.toLowerCase().includes(source) &&
      to.toLowerCase().includes(target) &&
      !(hideLoops && from === to),
  );
}

function sorted(rows) {
  const compare = digits[view.column] === null ? compareNames : (a, b) => a - b;
  const sign = view.descending ? -1 : 1;
  return rows.sort((a, b) => sign * compare(a[view.column], b[view.column]));
}

function show(page) {
  view.page = page;
  const table = tables[byId("level").selectedIndex];
  const rows = sorted(matching(table));
  const first = page * PAGE;
  const last = Math.min(first + PAGE, rows.length);
  body.replaceChildren();
  for (const row of rows.slice(first, last)) {
    const line = body.insertRow();
    row.forEach((value, column) => {
      const cell = line.insertCell();
      const isName = digits[column] === null;
      cell.textContent = isName ? value : value.toFixed(digits[column]);
      cell.classList.toggle("number", !isName);
    });
  }
  headings.forEach((heading, column) => {
    const order = view.descending ? "descending" : "ascending";
    heading.setAttribute("aria-sort", column === view.column ? order : "none");
  });
  const number = (count) => count.toLocaleString("en");
  let count = rows.length ? `${number(first + 1)}–${number(last)} of ${number(rows.length)}` : "No edges";
  if (table.total > table.rows.length) {
    count += `. This page holds the ${number(table.rows.length)} strongest of ${number(table.total)}`;
    count += " edges; edges.csv and edges() have them all.";
  }
  byId("count").textContent = count;
  byId("previous").disabled = page === 0;
  byId("next").disabled = last >= rows.length;
}

headings.forEach((heading, column) =>
  heading.addEventListener("click", () => {
    view.descending = column === view.column ? !view.descending : digits[column] !== null;
    view.column = column;
    show(0);
  }),
);
for (const id of ["level", "source", "target", "loops"]) {
  byId(id).addEventListener("input", () => show(0));
}
byId("previous").addEventListener("click", () => show(view.page - 1));
byId("next").addEventListener("click", () => show(view.page + 1));
show(0);
