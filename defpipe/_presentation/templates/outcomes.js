// The two plots of a feature's data: against the response, and residual against residual.

// Return what each sample says of itself on hover.
function sampleLabels(view) {
  return view.samples.map((sample, i) => {
    const censored = view.event?.[i] === 0 ? ", censored" : "";
    return `${plain(sample)}<br>${plain(view.response, 22)}: ${plain(view.outcome[i])}${censored}`;
  });
}

// Draw a feature's values against the response, and return the plot's caption.
function drawOutcome(holder, view, data, name) {
  const describePlot = { classes: byClass, numbers: scatter, time: survival }[view.kind];
  const [traces, layout, caption] = describePlot(view, data, sampleLabels(view), name, plain(view.response, 22));
  draw(holder, traces, layout);
  return caption;
}

// Draw the response's residual against the feature's, with their slope.
function drawResiduals(holder, view, { x, y }, name) {
  const text = sampleLabels(view);
  const slope = x.reduce((sum, value, i) => sum + value * y[i], 0) / x.reduce((sum, value) => sum + value * value, 0);
  const left = Math.min(...x);
  const right = Math.max(...x);
  const dots = residualGroups(view).map(({ pick, marker, name, showlegend }) => points(pick(x), pick(y), pick(text), marker, { name, showlegend }));
  draw(holder, dots, {
    xaxis: axis(`Residual of ${name}`),
    yaxis: axis(view.kind === "time" ? "Events less those expected" : `Residual of ${plain(view.response, 22)}`),
    shapes: [guide(left, slope * left, right, slope * right)],
  });
}

// Split the samples for the plot of residuals. Beside survival curves, colour already means high or low.
function residualGroups(view) {
  if (view.kind === "classes") return groups(view.outcome);
  if (view.kind === "numbers") return [{ pick: (values) => values, marker: { color: BLUE }, showlegend: false }];
  return groups(view.event.map((seen) => (seen ? "event" : "censored"))).map((group) => ({
    ...group,
    marker: { color: INK, size: 6, opacity: 0.65, symbol: group.name === "event" ? "circle" : "circle-open" },
  }));
}

// Say so if a plot shows only some of the response's samples.
function sampleThinning(view) {
  const [shown, analysed] = [view.samples.length, view.analysed].map(withCommas);
  return shown === analysed ? "" : `The plot shows an even choice of ${shown} of the ${analysed} samples.`;
}

// Return the values, shifted a little if they take only a few, as genotypes do, and a remark if so.
function spreadOut(values) {
  const levels = [...new Set(values)].sort((a, b) => a - b);
  if (levels.length < 2 || levels.length > 5) return [values, ""];
  const gap = Math.min(...levels.slice(1).map((level, k) => level - levels[k]));
  return [values.map((value, i) => value + 0.3 * gap * (((i * Math.SQRT2) % 1) - 0.5)), " Equal values are spread a little."];
}

// Return the traces, layout and caption of a box plot of the feature in each class.
function byClass(view, data, text, name, response) {
  const parts = groups(view.outcome);
  const [heights, remark] = spreadOut(data.values);
  const traces = parts.flatMap(({ pick, marker }, k) => {
    const values = pick(data.values);
    // The golden ratio spreads the points evenly, and the same way every time.
    const x = values.map((_, i) => k + 0.5 * (((i * 0.618034) % 1) - 0.5));
    const box = { type: "box", x0: k, y: values, boxpoints: false, width: 0.62, fillcolor: "rgba(0,0,0,0)", line: { color: GREY, width: 1 }, hoverinfo: "skip" };
    return [box, points(x, pick(heights), pick(text), marker)];
  });
  const ticks = { tickvals: parts.map((_, k) => k), ticktext: parts.map((part) => `${part.name} (${part.pick(text).length})`) };
  const layout = { xaxis: axis(response, ticks), yaxis: axis(name), showlegend: false };
  return [traces, layout, `A dot for each sample. One among the other class may have a wrong label.${remark}`];
}

// Return the traces, layout and caption of a plot of the response against the feature.
function scatter(view, data, text, name, response) {
  const [x, remark] = spreadOut(data.values);
  const traces = [points(x, view.outcome, text, { color: BLUE })];
  return [traces, { xaxis: axis(name), yaxis: axis(response) }, `A dot for each sample.${remark}`];
}

// Return the traces, layout and caption of Kaplan–Meier curves, split at the feature's median.
function survival(view, data, text, name, response) {
  const sorted = [...data.values].sort((a, b) => a - b);
  const median = sorted[Math.floor((sorted.length - 1) / 2)];
  const halves = data.values.map((value) => (value > median || (value === median && median === sorted.at(-1)) ? "high" : "low"));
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
      { type: "scatter", mode: "lines", x: [0, ...x], y: [1, ...y], line: { shape: "hv", color }, name: `feature ${half} (${cases.length})`, hoverinfo: "skip" },
      points(x, y, cases.map((sample) => sample.text), { color, symbol: "line-ns-open", size: cases.map((sample) => (sample.seen ? 0 : 8)) }, { showlegend: false }),
    ];
  });
  const layout = { xaxis: axis(response, { rangemode: "tozero" }), yaxis: axis("Survival: share without the event", { range: [0, 1.03] }) };
  return [traces, layout, "Kaplan–Meier survival curves for the samples above and below the feature's median. Ticks are censored times."];
}
