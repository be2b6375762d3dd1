// The axis of a Manhattan plot.

// Lay a table's chromosomes end to end. Return each row's `position` on that axis, and its `layout` at a width.
function genomeOf(table) {
  const place = (row) => {
    const [chromosome, base = ""] = table.text(row, "Position").split(/:(?=[^:]*$)/);
    return [chromosome, numberIn(base) / 1e6];
  };
  const spans = new Map();
  for (const [chromosome, at] of table.rows.map(place).filter(([chromosome]) => chromosome)) {
    const { low = Infinity, high = -Infinity } = spans.get(chromosome) ?? {};
    spans.set(chromosome, { low: Math.min(low, at), high: Math.max(high, at) });
  }
  const bare = (chromosome) => chromosome.replace(/^chr(?=.)/i, "");
  const isScaffold = (chromosome) => !/^(\d+|X|Y)$/.test(bare(chromosome));
  const order = [...spans.keys()].sort((a, b) => isScaffold(a) - isScaffold(b) || naturalOrder.compare(a, b));
  const gap = [...spans.values()].reduce((sum, { low, high }) => sum + high - low, 0) / 300 || 1;
  let end = 0;
  for (const chromosome of order) {
    const span = spans.get(chromosome);
    span.shift = order.length > 1 ? end - span.low : 0;
    end += span.high - span.low + (isScaffold(chromosome) ? gap / 10 : gap);
  }

  // Name the chromosomes that there is room for, and shade every other one.
  function layout(width) {
    if (order.length === 1) return { xaxis: axis("Position (Mb)") };
    const tickvals = [];
    const ticktext = [];
    for (const chromosome of order) {
      const { low, high, shift } = spans.get(chromosome);
      const at = shift + (low + high) / 2;
      const label = plain(bare(chromosome), 8);
      const room = ((4 * (label.length + (ticktext.at(-1)?.length ?? 0)) + 3) * end) / (width - 70);
      if (!tickvals.length || at - tickvals.at(-1) > room) {
        tickvals.push(at);
        ticktext.push(label);
      }
    }
    const shapes = order.filter((chromosome, k) => k % 2 && !isScaffold(chromosome)).map((chromosome) => {
      const { low, high, shift } = spans.get(chromosome);
      return { type: "rect", x0: shift + low - gap / 2, x1: shift + high + gap / 2, y0: 0, y1: 1, yref: "paper", layer: "below", fillcolor: "#f1f3f5", line: { width: 0 } };
    });
    return { xaxis: axis("Position, by chromosome", { tickvals, ticktext, tickangle: 0 }), shapes };
  }

  return { position: (row) => spans.get(place(row)[0])?.shift + place(row)[1], layout };
}
