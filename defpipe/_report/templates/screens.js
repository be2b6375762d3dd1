// The plots of a whole screen, drawn again from its table so that each dot can name itself.

// Replace a response's volcano, marginal and Manhattan pictures with interactive plots of its table.
function replacePictures({ box, labels, rows }) {
  const section = box.closest("[data-response]");
  const cell = (row, label) => row.cells[labels.indexOf(label)] ?? "";
  const number = (label) => (row) => (cell(row, label) === "" ? NaN : numberIn(cell(row, label)));
  const evidence = (row) => -Math.log10(number("p-value")(row));
  const isFound = (row) => row.rank < Number(box.dataset.marked);
  const name = (row) => cell(row, "Symbol") || row.cells[0];

  // Replace the picture of this kind, if there is one. `x`, `y` and `colourOf` are functions of a row.
  function replace(kind, x, y, layout, colourOf = () => GREY) {
    const picture = section?.querySelector(`figure.${kind} img`);
    if (!picture) return;
    const plot = Object.assign(document.createElement("div"), { className: "plot" });
    picture.parentElement.after(plot);
    picture.parentElement.hidden = true;
    whenVisible(plot, async () => {
      const dots = rows.map((row) => ({ row, x: x(row), y: y(row) })).filter((dot) => isFinite(dot.x + dot.y));
      const shown = thinned(dots, isFound).reverse();
      const view = views.get(section.dataset.response);
      const text = shown.map(({ row }) => [
        plain(name(row) === row.cells[0] ? name(row) : `${name(row)} (${row.cells[0]})`),
        `p = ${plain(cell(row, "p-value"))}`,
        ...(view?.lookup.has(row.cells[0]) ? ["Click to see its data"] : []),
      ].join("<br>"));
      const marker = {
        color: shown.map(({ row }) => (isFound(row) ? VERMILION : colourOf(row))),
        size: shown.map(({ row }) => (isFound(row) ? 8 : 5)),
        line: { width: 0 },
      };
      const annotations = shown.filter(({ row }) => isFound(row) && row.rank < 5).map((dot) => ({
        x: dot.x, y: dot.y, text: plain(name(dot.row), 20), showarrow: false, yshift: 11, font: { size: 11 },
      }));
      await draw(plot, [points(shown.map((dot) => dot.x), shown.map((dot) => dot.y), text, marker)], { ...layout, annotations });
      plot.on("plotly_click", (event) => {
        const feature = view?.lookup.get(shown[event.points[0].pointIndex].row.cells[0]);
        if (feature) openFeature(view, feature);
      });
    });
  }

  if (!section) return;
  const yaxis = axis("−log₁₀ p");
  replace("volcano", number(section.dataset.effect), evidence, {
    xaxis: axis(plain(section.dataset.effectLabel ?? "")), yaxis, shapes: [guide(0, 0, 0, 1, { yref: "paper" })],
  });

  const sizes = rows.map((row) => Math.abs(number("Alone")(row))).filter(isFinite).sort((a, b) => b - a);
  const bar = sizes[Number(section.dataset.marginal) - 1] ?? Infinity;
  const reach = Math.abs(number("Statistic")(rows[0]));
  replace("marginal", number("Alone"), number("Statistic"), {
    xaxis: axis("Tested alone (z-score)"), yaxis: axis("Given the other features (z-score)"), shapes: [guide(-reach, -reach, reach, reach)],
  }, (row) => (Math.abs(number("Alone")(row)) >= bar ? BLUE : GREY));

  const place = (row) => cell(row, "Place (Mb)").split(/:(?=[^:]*$)/);
  const spans = new Map();
  for (const [chromosome, at] of rows.map(place).filter(([chromosome]) => chromosome)) {
    const { low = Infinity, high = -Infinity } = spans.get(chromosome) ?? {};
    spans.set(chromosome, { low: Math.min(low, at), high: Math.max(high, at) });
  }
  const bare = (chromosome) => chromosome.replace(/^chr(?=.)/i, "");
  const isScaffold = (chromosome) => !/^(\d+|X|Y)$/.test(bare(chromosome));
  const order = [...spans.keys()].sort((a, b) => isScaffold(a) - isScaffold(b) || names.compare(a, b));
  let end = 0;
  order.forEach((chromosome, k) => {
    const span = spans.get(chromosome);
    Object.assign(span, { shift: order.length > 1 ? end - span.low : 0, odd: k % 2 });
    end += span.high - span.low + (isScaffold(chromosome) ? 1 : 10);
  });
  const [tickvals, ticktext] = [[], []];
  for (const chromosome of order) {
    const { low, high, shift } = spans.get(chromosome);
    const at = shift + (low + high) / 2;
    const label = plain(bare(chromosome), 8);
    const room = ((4 * (label.length + (ticktext.at(-1)?.length ?? 0)) + 3) * end) / (section.clientWidth - 70);
    if (!tickvals.length || at - tickvals.at(-1) > room) {
      tickvals.push(at);
      ticktext.push(label);
    }
  }
  replace("manhattan", (row) => spans.get(place(row)[0])?.shift + Number(place(row)[1]), evidence, {
    xaxis: order.length > 1 ? axis("Position, by chromosome", { tickvals, ticktext, tickangle: 0 }) : axis("Position (Mb)"), yaxis,
  }, (row) => (spans.get(place(row)[0]).odd ? GREY : BLUE));
}

// Keep one of the dots that would cover each other, and all that `isKept` names, so that the page is quick.
// They take their turns in a scattered order, since always keeping the strongest would leave stripes.
function thinned(dots, isKept) {
  const [column, line] = [["x", 130], ["y", 70]].map(([key, cells]) => {
    const [low, high] = dots.reduce(([a, b], dot) => [Math.min(a, dot[key]), Math.max(b, dot[key])], [Infinity, -Infinity]);
    return (dot) => Math.round((cells * (dot[key] - low)) / (high - low || 1));
  });
  const turn = (dot) => (dot.row.rank < 100 ? -1 : (dot.row.rank * 0.618034) % 1);
  const taken = new Set();
  return dots.sort((a, b) => turn(a) - turn(b)).filter((dot) => {
    const key = `${column(dot)} ${line(dot)}`;
    const isFirst = !taken.has(key);
    taken.add(key);
    return isFirst || isKept(dot.row);
  });
}
