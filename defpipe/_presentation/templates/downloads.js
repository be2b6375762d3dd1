// Saving a table's rows as a CSV file.

// Save the rows that match a table's search. A table of one response gains a column that names it.
function download(table) {
  const { of: response, content, total } = table.box.dataset;
  const extent = table.isFiltered ? "filtered" : table.rows.length < Number(total) ? `top-${table.rows.length}` : "";
  const safeResponse = response?.replace(/[^\p{L}\p{M}\p{N}_]+/gu, "-").slice(0, 60).replace(/^-|-$/g, "");
  const first = (text) => (response === undefined ? [] : [csvText(text)]);
  const lines = [
    [...first("Response"), ...table.headings.map(csvText)],
    ...table.matches.map((row) => [...first(response), ...row.cells.map((cell, k) => (table.numeric[k] ? csvNumber : csvText)(cell))]),
  ];
  const link = element("a", {
    href: URL.createObjectURL(new Blob(["\ufeff", lines.join("\r\n"), "\r\n"], { type: "text/csv" })),
    download: `${[safeResponse, content, extent].filter(Boolean).join("-")}.csv`,
  });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// Quote text. A leading apostrophe stops a spreadsheet from running a name as a formula.
function csvText(cell) {
  return `"${cell.replace(/^(?=[=+\-@\t\r])/, "'").replaceAll('"', '""')}"`;
}

function csvNumber(cell) {
  return cell.replace("∞", "inf").replace(/[<,]/g, "");
}
