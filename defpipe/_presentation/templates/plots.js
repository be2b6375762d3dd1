// What the interactive plots share.

const [BLUE, VERMILION, GREY, INK] = ["#0072b2", "#d55e00", "#98a2ab", "#1d242b"];
// Okabe and Ito's colours, which stay apart under colour blindness.
const PALETTE = [BLUE, VERMILION, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#f0e442"];
const SHAPES = ["circle", "square", "diamond", "triangle-up"];
const plots = new Map(); // by element: what to draw there, and the width at which it was last drawn

// Unpack the page's copy of plotly.js, and run it.
async function loadPlotly() {
  const script = document.createElement("script");
  script.textContent = await unpack(document.getElementById("plotly")).text();
  document.head.append(script);
}

// Shorten a name and escape it, since plotly.js reads a little HTML in every label.
function plain(name, longest = 60) {
  return shorten(String(name), longest).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

// Return the layout of an axis in the page's style.
function axis(title, more = {}) {
  return { title: { text: title, standoff: 6 }, showgrid: false, zeroline: false, showline: true, ticks: "outside", ...more };
}

// Return a trace of dots, each of which shows its `text` on hover.
function points(x, y, text, marker, more = {}) {
  return { type: "scatter", mode: "markers", x, y, text, hoverinfo: "text", marker: { size: 7, opacity: 0.8, ...marker }, ...more };
}

// Return a dashed line, as a shape for a layout.
function guide(x0, y0, x1, y1, more = {}) {
  return { type: "line", x0, y0, x1, y1, layer: "below", line: { color: "#666", width: 1, dash: "dash" }, ...more };
}

// Set what a plot shows. It is drawn now if it can be seen, and otherwise by `fitPlots` once it can.
function draw(holder, traces, layout, onClick = null) {
  plots.set(holder, { traces, layout, onClick, width: 0 });
  drawAt(holder, widthOnScreen(holder));
}

// Draw every plot whose width has changed: on the screen, or as `widthOf` gives it.
function fitPlots(widthOf = widthOnScreen) {
  for (const holder of plots.keys()) drawAt(holder, widthOf(holder));
}

function widthOnScreen(holder) {
  return holder.closest("details:not([open])") ? 0 : holder.clientWidth;
}

// Draw a plot at this width, with the layout that all plots share. A width of 0 means that it is hidden.
function drawAt(holder, width) {
  const plot = plots.get(holder);
  if (!width || width === plot.width) return;
  plot.width = width;
  const common = {
    width,
    height: 330,
    margin: { l: 58, r: 10, t: 30, b: 48 },
    font: { family: "system-ui, Helvetica, Arial, sans-serif", size: 12, color: INK },
    hovermode: "closest",
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", font: { size: 11 } },
  };
  const layout = typeof plot.layout === "function" ? plot.layout(width) : plot.layout;
  Plotly.newPlot(holder, plot.traces, { ...common, ...layout }, { displayModeBar: false, typesetMath: false });
  if (plot.onClick) holder.on("plotly_click", (event) => plot.onClick(event.points[0], event.event));
}

// Return the distinct labels in natural order, with "the rest" first and the empty label last.
function levelsOf(labels) {
  return [...new Set(labels)].sort((a, b) => (a === "") - (b === "") || (b === "the rest") - (a === "the rest") || naturalOrder.compare(a, b));
}

// Return, for each level, a function that picks its samples, and how to draw them.
function groups(labels) {
  const levels = levelsOf(labels);
  return levels.map((level, k) => ({
    name: plain(level || "not known", 24),
    pick: (values) => values.filter((_, i) => labels[i] === level),
    marker: { color: level ? PALETTE[k % PALETTE.length] : GREY, symbol: SHAPES[Math.floor(k / PALETTE.length) % SHAPES.length] },
    showlegend: levels.length <= PALETTE.length * SHAPES.length,
  }));
}
