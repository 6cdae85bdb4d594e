// The response of the edge that is chosen in the table, drawn from the numbers in its row.
const chart = document.getElementById("response-chart");
const short = (value) => Number(value.toPrecision(3)).toString();

function mark(kind, attributes, text = "") {
  const element = document.createElementNS(chart.namespaceURI, kind);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  chart.append(element);
}

function drawCurve({ first, unit, mean, reach }) {
  const [left, right, top, bottom] = [66, 370, 10, 165];
  const [lower, upper] = [-1, 1].map((side) => mean.map((m, at) => m + side * (reach[at] ?? 0)));
  const [low, high] = [Math.min(0, ...lower), Math.max(0, ...upper)];
  const x = (at) => left + ((right - left) * (at + 0.3)) / (mean.length - 0.4);
  const y = (value) => bottom - ((bottom - top) * (value - low)) / (high - low || 1);
  const points = (values) => values.map((value, at) => `${x(at)},${y(value)}`);
  mark("polygon", { class: "band", points: [...points(upper), ...points(lower).reverse()].join(" ") });
  mark("line", { class: "zero", x1: left, x2: right, y1: y(0), y2: y(0) });
  mark("polyline", { class: "mean", points: points(mean).join(" ") });
  for (const value of [0, ...[low, high].filter((end) => Math.abs(y(end) - y(0)) > 14)]) {
    mark("text", { x: left - 5, y: y(value) + 4, "text-anchor": "end" }, short(Number((value * unit).toPrecision(2))));
  }
  const step = Math.ceil(mean.length / 10);
  mean.forEach((value, at) => {
    if (mean.length <= 30) mark("circle", { cx: x(at), cy: y(value), r: 2.5 });
    if (at % step === 0) mark("text", { x: x(at), y: bottom + 16, "text-anchor": "middle" }, first + at);
  });
  mark("text", { x: (left + right) / 2, y: bottom + 33, "text-anchor": "middle" }, chart.dataset.lag);
}

function showResponse(table, row) {
  document.getElementById("response").hidden = !row;
  if (!row) return;
  const [source, target, standing, , , effect, delay, curve] = row;
  const band = curve?.band ? ` (90% band ${curve.band.map(short).join(" to ")})` : "";
  let words = `The response peaks at lag ${delay} and adds up to ${short(effect)}${band}, `;
  words += table.series ? "for one unit of the source." : "in standard deviations, summed over its series.";
  words += ` This edge is ${standings[standing].replace(",", ", and")}.`;
  if (!curve) words += " This page holds the curves of the leading edges only; kb.plot.responses draws any.";
  document.getElementById("response-title").textContent = `${source} → ${target}`;
  document.getElementById("response-words").textContent = words;
  chart.replaceChildren();
  chart.style.display = curve ? "" : "none";
  if (curve) drawCurve(curve);
}
