// The samples' components and distributions.

// Fill the menus of the samples' section, and draw its two plots.
function showSamples(section, { samples, outlier, variables, components, quantiles, summary }) {
  const [colour, axes] = section.querySelectorAll("select");
  const shares = summary.variance_shares;
  summary.variables.forEach((name, k) => colour.add(new Option(name, k)));
  // A response of several classes is best seen whole.
  colour.value = Math.max(0, summary.variables.findIndex((name) => summary.variables[0].startsWith(`${name}=`)));
  for (let k = 0; k < Math.max(1, shares.length - 1); k++) axes.add(new Option(`PC${k + 1} and PC${k + 2}`, k));
  const title = (k) => `PC${k + 1} (${Math.round(100 * (shares[k] ?? 0))}%)`;
  const column = (rows, k) => rows.map((row) => row?.[k] ?? 0);

  // Draw both plots for the variable and the components that the menus name.
  function redraw() {
    const which = Number(colour.value);
    const first = Number(axes.value);
    const labels = column(variables, which);
    const text = samples.map((name, i) => `${plain(name)}<br>${plain(summary.variables[which])}: ${plain(labels[i] || "not known")}`);
    const [x, y] = [first, first + 1].map((k) => column(components, k));
    const scale = { color: labels.map((label) => (label === "" ? null : Number(label))), colorscale: "Viridis", showscale: true, colorbar: { thickness: 10, outlinewidth: 0 } };
    const parts = summary.numeric[which] ? [{ pick: (values) => values, marker: scale, showlegend: false }] : groups(labels);
    const annotations = samples.flatMap((name, i) => (outlier[i] ? [{ x: x[i], y: y[i], text: plain(name, 20), ax: 0, ay: -18, arrowwidth: 1, arrowhead: 0, font: { size: 11 } }] : []));
    const dots = parts.map(({ pick, marker, name, showlegend }) => points(pick(x), pick(y), pick(text), marker, { name, showlegend }));
    const isLong = parts.length > 6 && parts[0].showlegend; // a long legend goes beneath the first plot alone
    draw(section.querySelector("#components"), dots, {
      ...(isLong ? { height: 350 + 20 * Math.ceil(parts.length / 3), legend: { orientation: "h", x: 0, y: -0.22, yanchor: "top", maxheight: 0.6, font: { size: 11 } } } : {}),
      xaxis: axis(title(first)),
      yaxis: axis(title(first + 1)),
      annotations: annotations.slice(0, 10),
    });

    const [low, lower, median, upper, high] = [0, 1, 2, 3, 4].map((k) => column(quantiles, k));
    const levels = levelsOf(labels);
    const keys = labels.map((label) => (summary.numeric[which] ? Number(label) : levels.indexOf(label)));
    const place = [];
    const order = samples.map((_, i) => i).sort((a, b) => keys[a] - keys[b]);
    order.forEach((i, rank) => (place[i] = rank + 1));
    const bars = (from, to, color) => ({
      type: "bar", x: place, base: from, y: to.map((end, i) => end - from[i]), marker: { color }, width: 0.8, hoverinfo: "skip", showlegend: false,
    });
    const medians = parts.map(({ pick, marker, name, showlegend }) => points(pick(place), pick(median), pick(text), { ...marker, size: 5, opacity: 1 }, { name, showlegend }));
    draw(section.querySelector("#distributions"), [bars(low, high, "#e4eaef"), bars(lower, upper, "#bcc7d0"), ...medians], {
      showlegend: !isLong,
      barmode: "overlay",
      hovermode: "x",
      xaxis: axis(`Samples, by ${plain(summary.variables[which], 24)}`, { showticklabels: false, ticks: "" }),
      yaxis: axis("Value"),
    });
  }

  for (const select of [colour, axes]) select.addEventListener("change", redraw);
  redraw();
}
