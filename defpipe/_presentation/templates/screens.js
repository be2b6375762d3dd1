// The plots of a whole screen, drawn again from its table so that each dot can name itself.

const LABELLED = 8; // findings in a plot
// The kinds of dot, from the back to the front.
const DOTS = {
  other: { name: "other", marker: { color: GREY, size: 5 } },
  alone: { name: "passes alone", marker: { color: BLUE, size: 5 } },
  member: { name: "also in a signal", marker: { color: VERMILION, size: 7, symbol: "circle-open", opacity: 1 } },
  finding: { name: "finding", marker: { color: VERMILION, size: 9, opacity: 1 } },
};

// Replace a response's pictures with interactive plots, if the page holds every row that they show.
function replacePictures(response) {
  const { table } = response;
  if (table.rows.length < Number(table.box.dataset.total)) return;
  const column = (heading) => (row) => table.number(row, heading);
  const evidence = (row) => -Math.log10(table.number(row, "p-value"));
  const yaxis = () => axis("−log₁₀ p, given the others");

  const [heading, isRatio] = response.volcano;
  const effect = isRatio ? (row) => Math.log10(table.number(row, heading)) : column(heading);
  replacePicture(response, "volcano", effect, evidence, (dots) => ({
    xaxis: axis(plain(heading), isRatio ? ratioTicks(dots.map((dot) => dot.x)) : {}),
    yaxis: yaxis(),
    shapes: [guide(0, 0, 0, 1, { yref: "paper" })],
  }));

  replacePicture(response, "marginal", column("z alone"), column("z given the others"), (dots) => {
    const reach = Math.max(...dots.map((dot) => Math.abs(dot.y)));
    return { xaxis: axis("Tested alone (z-score)"), yaxis: axis("Given the other features (z-score)"), shapes: [guide(-reach, -reach, reach, reach)] };
  });

  const genome = genomeOf(table);
  replacePicture(response, "manhattan", genome.position, evidence, (_, width) => ({ ...genome.layout(width), yaxis: yaxis() }));
}

// Replace the picture of this kind, if there is one. `x` and `y` are functions of a row.
function replacePicture(response, kind, x, y, layoutFor) {
  const figure = response.section.querySelector(`figure.${kind}`);
  if (!figure) return;
  const { table } = response;
  const every = table.rows.map((row) => ({ row, x: x(row), y: y(row), kind: kindOfDot(response, row) })).filter((dot) => isFinite(dot.x + dot.y));
  if (!every.length) return;
  const dots = thinned(every, (dot) => response.roles.has(dot.row.cells[0]));
  const traces = Object.entries(DOTS).flatMap(([key, { name, marker }]) => {
    const some = dots.filter((dot) => dot.kind === key);
    const ids = some.map((dot) => dot.row.cells[0]);
    const text = some.map(({ row }, k) => `${plain(featureNamed(ids[k]).name)}<br>${plain(equation("p", table.text(row, "p-value")))}`);
    return some.length ? [points(some.map((dot) => dot.x), some.map((dot) => dot.y), text, marker, { name, customdata: ids, showlegend: true })] : [];
  });
  const holder = element("div", { className: "plot" });
  figure.querySelector(".scroll").replaceWith(holder);
  figure.querySelector(".thinning").textContent = dots.length < every.length
    ? `Of dots that would cover each other one is drawn, which leaves ${withCommas(dots.length)} of ${withCommas(every.length)}${response.roles.size ? ", with every finding" : ""}. Click a dot to open it.`
    : "Click a dot to open it.";
  const layout = (width) => ({ ...layoutFor(dots, width), annotations: findingLabels(dots, width) });
  draw(holder, traces, layout, (point, pointer) => openFeature(response, featureNamed(topmost(holder, point, pointer))));
}

// Find the feature whose dot is drawn on top at the pointer. Of dots that overlap, plotly.js takes the smallest.
function topmost(holder, point, pointer) {
  const isUnder = (trace, k) => {
    const x = point.xaxis._offset + point.xaxis.l2p(trace.x[k]);
    const y = point.yaxis._offset + point.yaxis.l2p(trace.y[k]);
    const box = holder.getBoundingClientRect();
    return Math.hypot(box.left + x - pointer.clientX, box.top + y - pointer.clientY) <= trace.marker.size / 2 + 1;
  };
  const covering = holder.data.slice(point.curveNumber + 1).flatMap((trace) => trace.customdata.filter((_, k) => isUnder(trace, k)));
  return covering.at(-1) ?? point.customdata;
}

function kindOfDot(response, row) {
  if (row.isMarked) return "finding";
  if (response.roles.has(row.cells[0])) return "member";
  return response.table.text(row, "Passes alone") ? "alone" : "other";
}

// Label the first findings, and all their members if they are few, each at the nearest height where it covers no other label.
function findingLabels(dots, width) {
  const height = 250;
  const across = scaleTo(dots, "x", width - 70);
  const up = scaleTo(dots, "y", height);
  const inFindings = dots.filter((dot) => dot.kind === "finding" || dot.kind === "member");
  const worthy = inFindings.length <= LABELLED ? inFindings : inFindings.filter((dot) => dot.kind === "finding");
  const labelled = worthy.sort((a, b) => a.row.rank - b.row.rank).slice(0, LABELLED);
  const taken = labelled.map((dot) => ({ x: across(dot), y: up(dot), half: 3 }));
  return labelled.flatMap((dot) => {
    const feature = featureNamed(dot.row.cells[0]);
    const name = shorten(feature.symbol || feature.id, 18);
    const half = 3.5 * name.length;
    const x = Math.min(Math.max(across(dot), half), width - 70 - half);
    const isFree = (y) => y > 0 && y < height + 8 && taken.every((other) => Math.abs(other.y - y) > 12 || Math.abs(other.x - x) > other.half + half);
    const rise = [16, -16, 30, -30, 44, -44, 58, -58].find((step) => isFree(up(dot) + step));
    if (rise === undefined) return [];
    taken.push({ x, y: up(dot) + rise, half });
    const style = { arrowhead: 0, arrowwidth: 0.7, arrowcolor: INK, standoff: 4, borderpad: 0, bgcolor: "rgba(255,255,255,0.8)", font: { size: 11 } };
    return [{ x: dot.x, y: dot.y, text: plain(name), ax: x - across(dot), ay: -rise, ...style }];
  });
}

// Return a function that places a dot between 0 and `length`, by one of its coordinates.
function scaleTo(dots, key, length) {
  const low = dots.reduce((least, dot) => Math.min(least, dot[key]), Infinity);
  const high = dots.reduce((most, dot) => Math.max(most, dot[key]), -Infinity);
  return (dot) => (length * (dot[key] - low)) / (high - low || 1);
}

// Label an axis of base-10 logarithms with the ratios themselves.
function ratioTicks(logarithms) {
  const reach = Math.max(...logarithms.map(Math.abs));
  const tickvals = [-1, -0.5, 0, 0.5, 1].map((share) => 0.8 * reach * share);
  const digits = Math.min(10, Math.max(2, 1 - Math.floor(Math.log10(reach || 1))));
  const ratios = tickvals.map((value) => Number((10 ** value).toPrecision(reach > 1 ? 1 : digits)));
  return { tickvals: ratios.map(Math.log10), ticktext: ratios.map(String) };
}

// Keep one of the dots that would cover each other, and all that `isKept` names, so that the page is quick.
// They take their turns in a scattered order, since always keeping the strongest would leave stripes.
function thinned(dots, isKept) {
  const column = scaleTo(dots, "x", 130);
  const line = scaleTo(dots, "y", 70);
  const turn = (dot) => (dot.row.rank < 100 ? -1 : (dot.row.rank * 0.618034) % 1);
  const taken = new Set();
  // A dot that a finding's larger one would hide must not answer to the pointer in its place.
  for (const dot of dots.filter(isKept)) {
    for (const across of [-1, 0, 1]) for (const up of [-1, 0, 1]) taken.add(`${Math.round(column(dot)) + across} ${Math.round(line(dot)) + up}`);
  }
  return [...dots].sort((a, b) => turn(a) - turn(b)).filter((dot) => {
    const key = `${Math.round(column(dot))} ${Math.round(line(dot))}`;
    const isFirst = !taken.has(key);
    taken.add(key);
    return isFirst || isKept(dot);
  });
}
