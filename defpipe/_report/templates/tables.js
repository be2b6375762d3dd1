"use strict";

const names = new Intl.Collator("en", { numeric: true });

// Read the number in a cell, which may hold "∞", "<" or commas.
function numberIn(cell) {
  return Number(cell.replace("∞", "Infinity").replace(/[<,]/g, ""));
}

// Decompress base64 text into a Response, to be read as text or as JSON.
function unpack(base64) {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

// Save rows as a CSV file. A leading apostrophe stops a spreadsheet from running a name as a formula.
function download(file, headings, numeric, rows) {
  const text = (cell) => `"${cell.replace(/^(?=[=+\-@\t\r])/, "'").replaceAll('"', '""')}"`;
  const number = (cell) => cell.replace("∞", "inf").replace(/[<,]/g, "");
  const lines = [headings.map(text), ...rows.map((row) => row.cells.map((cell, k) => (numeric[k] ? number : text)(cell)))];
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob(["\ufeff", lines.join("\r\n"), "\r\n"], { type: "text/csv" }));
  link.download = file.replace(/\.\w+$/, ".csv");
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

// Give a table search, sorting, pages and a download. Return its headings and rows, for the plots.
async function enhance(box) {
  const [input, status, previous, next, body, data] =
    ["input", "output", ".previous", ".next", "tbody", "script"].map((part) => box.querySelector(part));
  const headings = [...box.querySelectorAll("th")];
  const numeric = headings.map((heading) => heading.classList.contains("number"));
  const labels = headings.map((heading) => heading.textContent);
  const pageSize = Number(box.dataset.pageSize);
  const rows = (await unpack(data.textContent).json()).map((cells, rank) => ({
    cells,
    rank,
    text: cells.filter((_, column) => !numeric[column]).join(" ").toLowerCase(),
  }));
  let matches = rows;
  let first = 0;

  // Show the page of matching rows that begins at `start`.
  function show(start) {
    first = start;
    const page = matches.slice(first, first + pageSize);
    body.replaceChildren();
    for (const row of page) {
      const line = body.insertRow();
      line.classList.toggle("found", row.rank < Number(box.dataset.marked));
      row.cells.forEach((text, column) => {
        const cell = line.insertCell();
        cell.textContent = text;
        cell.dataset.label = labels[column];
        cell.classList.toggle("number", numeric[column]);
      });
    }
    linkFeatures(body);
    const [from, to, total] = [first + 1, first + page.length, matches.length].map((n) => n.toLocaleString("en"));
    status.textContent = page.length ? `${from}–${to} of ${total}` : "No match";
    previous.disabled = first === 0;
    next.disabled = first + pageSize >= matches.length;
  }

  // Show the rows that match any word typed, so that a pasted list of genes finds them all.
  function search() {
    const words = input.value.toLowerCase().split(/[\s,;]+/).filter(Boolean);
    matches = words.length ? rows.filter((row) => words.some((word) => row.text.includes(word))) : rows;
    show(0);
  }

  // Sort by a column, or reverse its order. Empty cells go last either way.
  // Rounding makes ties, which the original ranking breaks.
  function sort(column) {
    const sign = headings[column].getAttribute("aria-sort") === "ascending" ? -1 : 1;
    headings.forEach((heading) => heading.removeAttribute("aria-sort"));
    headings[column].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const compare = numeric[column] ? (a, b) => a - b : names.compare;
    for (const row of rows) {
      row.empty = row.cells[column] === "";
      row.key = numeric[column] ? numberIn(row.cells[column]) : row.cells[column];
    }
    rows.sort((a, b) => a.empty - b.empty || sign * (compare(a.key, b.key) || a.rank - b.rank));
    search();
  }

  headings.forEach((heading, column) => {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    button.addEventListener("click", () => sort(column));
    heading.append(button);
  });
  input.addEventListener("input", search);
  previous.addEventListener("click", () => show(first - pageSize));
  next.addEventListener("click", () => show(first + pageSize));
  const save = box.querySelector(".download");
  save.addEventListener("click", () => download(save.dataset.file, labels, numeric, matches));
  box.querySelector(".controls").hidden = false;
  show(0);
  return { box, labels, rows: [...rows] };
}
