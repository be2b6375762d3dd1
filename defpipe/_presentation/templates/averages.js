// The two plots of a feature on the page for sharing, where each point stands for several samples.

// Give each response its features' averages: the rows of the plot against the response, and that of the residuals.
function rememberAverages(rows) {
  for (const row of rows) {
    const byFeature = (responses.get(row.response).averages ??= new Map());
    if (!byFeature.has(row.feature)) byFeature.set(row.feature, { alone: [] });
    if (row.plot === "residuals") byFeature.get(row.feature).residuals = row;
    else byFeature.get(row.feature).alone.push(row);
  }
}

// Return a trace of a row's means, with bars for its spread.
function means({ x, y, spread, count }, color) {
  const bars = { type: "data", array: spread, color, thickness: 1.2, width: 4 };
  return points(x, y, count.map((size) => `${size} samples`), { color, size: 9, opacity: 1 }, { error_y: bars, showlegend: false });
}

// Draw a feature against the response, and return the plot's caption.
function drawAveragedOutcome(holder, rows, name) {
  const describePlot = { classes: classMeans, numbers: binMeans, time: coarseSurvival, "time by arm": survivalByArm }[rows[0].plot] ?? meansByArm;
  const [traces, layout, caption] = describePlot(rows, name, plain(rows[0].response, 22));
  draw(holder, traces, layout);
  return caption;
}

function drawAveragedResiduals(holder, row, name) {
  draw(holder, [means(row, BLUE)], { xaxis: axis(`Residual of ${name}`), yaxis: axis(`Residual of ${plain(row.response, 22)}`) });
}

function classMeans(rows, name, response) {
  const ordered = levelsOf(rows.map((row) => row.group)).map((level) => rows.find((row) => row.group === level));
  const traces = ordered.map((row, k) => means({ ...row, x: [k] }, PALETTE[k]));
  const ticks = { range: [-0.6, rows.length - 0.4], tickvals: ordered.map((_, k) => k), ticktext: ordered.map((row) => `${plain(row.group, 24)} (${row.count[0]})`) };
  return [traces, { xaxis: axis(response, ticks), yaxis: axis(name) }, "Each class's mean and standard deviation. A class of under five samples is not shown."];
}

function binMeans([row], name, response) {
  return [[means(row, BLUE)], { xaxis: axis(name), yaxis: axis(response) }, "Each point is the mean of at least five samples with like values of the feature, with its standard error."];
}

function coarseSurvival(rows, name, response) {
  const traces = rows.map(({ x, y, count, group }) => {
    const color = group === "high" ? VERMILION : BLUE;
    return points(x, y, count.map((size) => `${size} at risk`), { color }, { mode: "lines+markers", line: { color }, name: `feature ${group} (${count[0]})` });
  });
  const layout = { xaxis: axis(response, { rangemode: "tozero" }), yaxis: axis("Survival: share without the event", { range: [0, 1.03] }) };
  return [traces, layout, "Kaplan–Meier survival at a few times, for the samples above and below the feature's median."];
}

function meansByArm(rows, name, response) {
  const traces = rows.map((row, k) => ({ ...means(row, PALETTE[k]), mode: "lines+markers", line: { color: PALETTE[k] }, name: plain(row.group, 24), showlegend: true }));
  const layout = { xaxis: axis(name), yaxis: axis(rows[0].plot === "classes by arm" ? `${response}: share of cases` : response) };
  return [traces, layout, "Each arm's means, over samples with like values of the feature. Lines that are not parallel show a modifier."];
}

// Colour stands for the arm, and a dashed line for the half in which the feature is low.
function survivalByArm(rows, name, response) {
  const [traces, layout] = coarseSurvival(rows, name, response);
  const arms = rows.map((row) => row.group.replace(/, (high|low)$/, ""));
  const styled = traces.map((trace, k) => {
    const color = PALETTE[levelsOf(arms).indexOf(arms[k])];
    const line = { color, dash: rows[k].group.endsWith(", low") ? "dash" : "solid" };
    return { ...trace, line, marker: { ...trace.marker, color }, name: `${plain(rows[k].group, 24)} (${rows[k].count[0]})` };
  });
  return [styled, layout, "Kaplan–Meier survival in each arm, for its samples above and below the feature's median."];
}
