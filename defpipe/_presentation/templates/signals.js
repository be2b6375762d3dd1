// The heat map of a signal's members.

// Draw the members as z-scores, with the samples in order of the response.
function heatMap(details, response) {
  const { view } = response;
  const ids = response.signals[details.dataset.signal];
  const members = ids.map((id) => ({ ...featureNamed(id), values: view?.dataOf(id)?.values })).filter((member) => member.values);
  if (!members.length) return;
  const figure = details.querySelector(".heat");
  figure.hidden = false;
  const lacking = members.length < ids.length ? `The page holds the values of ${members.length} of the ${ids.length} members. ` : "";
  figure.querySelector(".thinning").textContent = lacking + sampleThinning(view);

  const hasClasses = view.kind === "classes";
  const levels = hasClasses ? levelsOf(view.outcome) : [];
  const keys = view.outcome.map((value) => (hasClasses ? levels.indexOf(value) : Number(value)));
  const order = keys.map((_, i) => i).sort((a, b) => keys[a] - keys[b] || members[0].values[a] - members[0].values[b]);
  const z = members.map(({ values }) => {
    const mean = values.reduce((a, b) => a + b) / values.length;
    const spread = Math.sqrt(values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / values.length) || 1;
    return order.map((i) => (values[i] - mean) / spread);
  });
  const text = members.map((member) => order.map((i) => `${plain(member.name)}<br>${plain(view.samples[i])}`));
  const split = order.findIndex((i) => keys[i] !== keys[order[0]]);
  const ends = hasClasses ? [(split - 1) / 2, (split + order.length - 1) / 2] : [0, order.length - 1];
  const endLabels = [order[0], order.at(-1)].map((i) => plain(String(view.outcome[i]).slice(0, hasClasses ? 24 : 6)));
  const colours = { zmin: -2.5, zmax: 2.5, showscale: false, colorscale: [[0, BLUE], [0.5, "#f7f7f7"], [1, VERMILION]] };
  draw(figure.firstElementChild, [{ type: "heatmap", z, text, hoverinfo: "text", ...colours }], (width) => {
    const longest = width < 600 ? 14 : 34;
    return {
      height: 75 + Math.max(18 * members.length, 45),
      margin: { l: 12 + 7.5 * Math.min(longest, Math.max(...members.map((member) => member.name.length))), r: 20, t: 10, b: 50 },
      xaxis: axis(plain(view.response, 30), { showline: false, ticks: "", tickvals: ends, ticktext: endLabels }),
      yaxis: axis("", { showline: false, ticks: "", autorange: "reversed", tickvals: members.map((_, k) => k), ticktext: members.map((member) => plain(member.name, longest)) }),
      shapes: hasClasses ? [guide(split - 0.5, 0, split - 0.5, 1, { yref: "paper", layer: "above", line: { color: INK, width: 2 } })] : [],
    };
  });
}
