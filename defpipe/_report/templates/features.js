// The data behind a feature, and behind a signal.

// For each response, its samples and a lookup of features by id or by full name.
const views = new Map();

// Store each response's view, with its lookup of features.
function remember(responses) {
  for (const view of responses) {
    view.lookup = new Map(view.features.flatMap((feature) => [[feature.name, feature], [feature.id, feature]]));
    views.set(view.response, view);
  }
}

// Turn each name under `root` whose feature has data into a button that opens it.
function linkFeatures(root) {
  for (const cell of root.querySelectorAll("td:first-child, .feature")) {
    const view = views.get(cell.closest("[data-response]")?.dataset.response);
    const feature = view?.lookup.get(cell.textContent);
    if (feature && !cell.firstElementChild) {
      const button = document.createElement("button");
      button.className = "link";
      button.append(...cell.childNodes);
      button.addEventListener("click", () => openFeature(view, feature));
      cell.append(button);
    }
  }
}

// Show a feature's data in the dialog.
function openFeature(view, feature) {
  const dialog = document.querySelector("dialog");
  dialog.querySelector("h3").textContent = `${feature.name} and ${view.response}`;
  dialog.showModal();
  showFeature(dialog, view, feature);
}

// Fill `box` with a feature's verdict and plots: against the response, and residual against residual.
function showFeature(box, view, feature) {
  const name = plain(feature.name, innerWidth < 600 ? 22 : 36);
  const response = plain(view.response, 22);
  const text = view.samples.map((sample, i) => {
    const censored = view.event?.[i] === 0 ? ", censored" : "";
    return `${plain(sample)}<br>${response}: ${plain(view.outcome[i])}${censored}`;
  });
  const labels = { classes: view.outcome, time: view.event?.map((seen) => (seen ? "event" : "censored")) }[view.kind];
  const parts = labels ? groups(labels) : [{ pick: (values) => values, marker: { color: BLUE }, showlegend: false }];
  const describePlot = { classes: byClass, numbers: scatter, time: survival }[view.kind];
  const [traces, layout, caption] = describePlot(view, feature, text, name, response);
  box.querySelector(".verdict").textContent = feature.verdict;
  box.querySelector(".outcome-caption").textContent = caption;
  draw(box.querySelector(".outcome"), traces, layout);

  const residuals = box.querySelector(".residuals");
  residuals.parentElement.hidden = !(feature.x && feature.y);
  if (feature.x && feature.y) {
    const slope = feature.x.reduce((sum, x, i) => sum + x * feature.y[i], 0) / feature.x.reduce((sum, x) => sum + x * x, 0);
    const [left, right] = [Math.min(...feature.x), Math.max(...feature.x)];
    const dots = parts.map(({ pick, marker, name, showlegend }) => points(pick(feature.x), pick(feature.y), pick(text), marker, { name, showlegend }));
    draw(residuals, dots, {
      xaxis: axis(`Residual of ${name}`),
      yaxis: axis(view.kind === "time" ? "Events less those expected" : `Residual of ${response}`),
      shapes: [guide(left, slope * left, right, slope * right)],
    });
  }
}

// Return the traces, layout and caption of a box plot of the feature in each class.
function byClass(view, feature, text, name, response) {
  const parts = groups(view.outcome);
  const traces = parts.flatMap(({ pick, marker }, k) => {
    const values = pick(feature.values);
    // The golden ratio spreads the points evenly, and the same way every time.
    const x = values.map((_, i) => k + 0.5 * (((i * 0.618034) % 1) - 0.5));
    const box = { type: "box", x0: k, y: values, boxpoints: false, width: 0.62, fillcolor: "rgba(0,0,0,0)", line: { color: GREY, width: 1 }, hoverinfo: "skip" };
    return [box, points(x, values, pick(text), marker)];
  });
  const ticks = { tickvals: parts.map((_, k) => k), ticktext: parts.map((part) => `${part.name} (${part.pick(text).length})`) };
  const layout = { xaxis: axis(response, ticks), yaxis: axis(name), showlegend: false };
  return [traces, layout, "A dot for each sample. One among the other class may have a wrong label."];
}

// Return the traces, layout and caption of a plot of the response against the feature.
function scatter(view, feature, text, name, response) {
  const traces = [points(feature.values, view.outcome.map(Number), text, { color: BLUE })];
  return [traces, { xaxis: axis(name), yaxis: axis(response) }, "A dot for each sample."];
}

// Return the traces, layout and caption of Kaplan–Meier curves, split at the feature's median.
function survival(view, feature, text, name, response) {
  const sorted = [...feature.values].sort((a, b) => a - b);
  const median = sorted[Math.floor((sorted.length - 1) / 2)];
  const halves = feature.values.map((value) => (value > median || (value === median && median === sorted.at(-1)) ? "high" : "low"));
  const traces = groups(halves).flatMap(({ pick, name: half }) => {
    const color = half === "high" ? VERMILION : BLUE;
    // Of equal times the events go first, since a sample that is censored then was still at risk.
    const cases = pick(view.outcome.map((time, i) => ({ time: Number(time), seen: view.event[i], text: text[i] }))).sort((a, b) => a.time - b.time || b.seen - a.seen);
    let share = 1;
    cases.forEach((sample, k) => {
      share *= 1 - sample.seen / (cases.length - k);
      sample.share = share;
    });
    const [x, y] = ["time", "share"].map((key) => cases.map((sample) => sample[key]));
    return [
      { type: "scatter", mode: "lines", x: [0, ...x], y: [1, ...y], line: { shape: "hv", color }, name: `${half} (${cases.length})`, hoverinfo: "skip" },
      points(x, y, cases.map((sample) => sample.text), { color, symbol: "line-ns-open", size: cases.map((sample) => (sample.seen ? 0 : 8)) }, { showlegend: false }),
    ];
  });
  const layout = { xaxis: axis(response, { rangemode: "tozero" }), yaxis: axis("Share without the event", { range: [0, 1.03] }) };
  return [traces, layout, "Kaplan–Meier curves for the samples above and below the feature's median. Ticks are censored times."];
}

// Fill the section's menu with every feature that has data, and show the first.
function chooseFeatures(section) {
  const select = section.querySelector("select");
  const choices = [];
  for (const view of views.values()) {
    const group = Object.assign(document.createElement("optgroup"), { label: view.response });
    const suffix = views.size > 1 ? ` and ${view.response}` : "";
    for (const feature of view.features) {
      group.append(new Option(feature.name + suffix, choices.length));
      choices.push([view, feature]);
    }
    select.append(group);
  }
  select.addEventListener("change", () => showFeature(section, ...choices[select.value]));
  showFeature(section, ...choices[0]);
}

// Draw a signal's members as z-scores, with the samples in order of the response.
function heatMap(details) {
  const view = views.get(details.dataset.response);
  const members = view?.signals[details.dataset.signal].map((id) => view.lookup.get(id)).filter(Boolean) ?? [];
  if (!members.length) return;
  const figure = details.querySelector(".heat");
  figure.hidden = false;
  const levels = levelsOf(view.outcome);
  const keys = view.outcome.map((value) => (view.kind === "classes" ? levels.indexOf(value) : Number(value)));
  const order = keys.map((_, i) => i).sort((a, b) => keys[a] - keys[b] || members[0].values[a] - members[0].values[b]);
  const z = members.map(({ values }) => {
    const mean = values.reduce((a, b) => a + b) / values.length;
    const spread = Math.sqrt(values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / values.length) || 1;
    return order.map((i) => (values[i] - mean) / spread);
  });
  const text = members.map((member) => order.map((i) => `${plain(member.name)}<br>${plain(view.samples[i])}: ${member.values[i]}`));
  const split = order.findIndex((i) => keys[i] !== keys[order[0]]);
  const classes = view.kind === "classes";
  const ends = classes ? [(split - 1) / 2, (split + order.length - 1) / 2] : [0, order.length - 1];
  const narrow = innerWidth < 600;
  const longest = narrow ? 14 : 34;
  whenVisible(figure, () => draw(figure.firstElementChild, [{
    type: "heatmap", z, text, hoverinfo: "text", zmin: -2.5, zmax: 2.5, showscale: !narrow, colorbar: { thickness: 10, outlinewidth: 0, tickvals: [-2, 0, 2], lenmode: "pixels", len: Math.min(200, 20 + Math.max(18 * members.length, 45)) },
    colorscale: [[0, BLUE], [0.5, "#f7f7f7"], [1, VERMILION]],
  }], {
    height: 75 + Math.max(18 * members.length, 45),
    margin: { l: 12 + 7.5 * Math.min(longest, Math.max(...members.map((member) => member.name.length))), r: narrow ? 10 : 50, t: 10, b: 50 },
    xaxis: axis(plain(view.response, 30), { showline: false, ticks: "", tickvals: ends, ticktext: [order[0], order.at(-1)].map((i) => plain(view.outcome[i].slice(0, classes ? 24 : 6))) }),
    yaxis: axis("", { showline: false, ticks: "", autorange: "reversed", tickvals: members.map((_, k) => k), ticktext: members.map((member) => plain(member.name, longest)) }),
    shapes: classes ? [guide(split - 0.5, 0, split - 0.5, 1, { yref: "paper", layer: "above", line: { color: INK, width: 2 } })] : [],
  }));
}
