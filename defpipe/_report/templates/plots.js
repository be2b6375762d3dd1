// What the interactive plots share.

const [BLUE, VERMILION, GREY, INK] = ["#0072b2", "#d55e00", "#98a2ab", "#1d242b"];
// Okabe and Ito's colours, which stay apart under colour blindness.
const PALETTE = [BLUE, VERMILION, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#f0e442"];
const SHAPES = ["circle", "square", "diamond", "triangle-up"];

// Unpack the page's copy of plotly.js, and run it.
async function loadPlotly() {
  const script = document.createElement("script");
  script.textContent = await unpack(document.getElementById("plotly").textContent).text();
  document.head.append(script);
}

// Shorten a name and escape it, since plotly.js reads a little HTML in every label.
function plain(name, longest = 60) {
  const text = name.length > longest ? `${name.slice(0, longest / 2)}…${name.slice(1 - longest / 2)}` : name;
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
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

// Draw or redraw a plot, with the layout that all plots share.
function draw(element, traces, layout) {
  const common = {
    height: 330,
    margin: { l: 58, r: 10, t: 30, b: 48 },
    font: { family: "system-ui, Helvetica, Arial, sans-serif", size: 12, color: INK },
    hovermode: "closest",
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", font: { size: 11 } },
  };
  return Plotly.react(element, traces, { ...common, ...layout }, { displayModeBar: false, responsive: true, typesetMath: false });
}

// Return the distinct labels in natural order, with "the rest" first and the empty label last.
function levelsOf(labels) {
  return [...new Set(labels)].sort((a, b) => (a === "") - (b === "") || (b === "the rest") - (a === "the rest") || names.compare(a, b));
}

// Return, for each level, a function that picks its samples, and how to draw them.
function groups(labels) {
  const levels = levelsOf(labels);
  return levels.map((level, k) => ({
    name: plain(level || "not known", 24),
    pick: (values) => values.filter((_, i) => labels[i] === level),
    marker: { color: level ? PALETTE[k % PALETTE.length] : GREY, symbol: SHAPES[Math.floor(k / PALETTE.length) % SHAPES.length] },
    showlegend: levels.length <= 12,
  }));
}

// Run `action` once, when the element is about to be seen. A hidden plot has no width to fit.
function whenVisible(element, action) {
  const observer = new IntersectionObserver((entries) => {
    if (entries.some((entry) => entry.isIntersecting)) {
      observer.disconnect();
      action();
    }
  }, { rootMargin: "2000px" });
  observer.observe(element);
}
