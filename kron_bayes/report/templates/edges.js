// The edge table. Only one page of rows is in the document, so long tables stay quick.
// Names are set as text, never as markup.
const PAGE = 20;
const byId = (id) => document.getElementById(id);
const body = document.querySelector("#edge-table tbody");
const headings = [...document.querySelectorAll("#edge-table th")];
const fixed = (digits) => (value) => value.toFixed(digits);
const STANDING = 2; // The columns before it are names, and those after it numbers.
const support = fixed(Number(body.dataset.digits));
const formats = [null, null, (at) => standings[at], fixed(3), support, short, fixed(0)];
const compareNames = new Intl.Collator("en", { numeric: true }).compare;
const view = { column: STANDING, descending: false, page: 0 };

function matching(table, hideLoops = table.loops && !byId("loops").checked) {
  const [source, target] = ["source", "target"].map((id) => byId(id).value.trim().toLowerCase());
  return table.rows.filter(
    ([from, to]) =>
      from.toLowerCase().includes(source) &&
      to.toLowerCase().includes(target) &&
      !(hideLoops && from === to),
  );
}

function sorted(rows) {
  const compare = formats[view.column] === null ? compareNames : (a, b) => a - b;
  const sign = view.descending ? -1 : 1;
  return rows.sort((a, b) => sign * compare(a[view.column], b[view.column]));
}

function choose(table, row, line) {
  for (const other of body.rows) other.setAttribute("aria-current", other === line);
  showResponse(table, row);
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
    formats.forEach((format, column) => {
      const cell = line.insertCell();
      const parts = format ? [format(row[column])] : row[column].split(/(?<=__)/);
      cell.append(...parts.flatMap((part) => [part, document.createElement("wbr")]));
      cell.classList.toggle("number", column > STANDING);
    });
    line.classList.toggle("unsure", row[STANDING] > 0);
    const pick = () => {
      choose(table, row, line);
      byId("response").scrollIntoView({ block: "nearest" });
    };
    line.tabIndex = 0;
    line.addEventListener("click", pick);
    line.addEventListener("keydown", (event) => event.key === "Enter" && pick());
  }
  choose(table, rows[first], body.rows[0]);
  headings.forEach((heading, column) => {
    const order = view.descending ? "descending" : "ascending";
    heading.setAttribute("aria-sort", column === view.column ? order : "none");
  });
  const number = (count) => count.toLocaleString("en");
  let count = rows.length ? `${number(first + 1)}–${number(last)} of ${number(rows.length)}` : "No edges";
  if (!rows.length && matching(table, false).length) count += " but self-loops";
  if (table.total > table.rows.length) {
    count += `. This page holds the ${number(table.rows.length)} leading of ${number(table.total)}`;
    count += " edges; edges.csv and edges() have them all.";
  }
  byId("count").textContent = count;
  byId("previous").disabled = page === 0;
  byId("next").disabled = last >= rows.length;
}

headings.forEach((heading, column) =>
  heading.addEventListener("click", () => {
    view.descending = column === view.column ? !view.descending : column > STANDING;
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
