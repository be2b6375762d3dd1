// Tables with search, a limit on q, sorting, pages and a download.

const PAGE_SIZE = 15;
const UNSEARCHED = ["Finding", "Passes alone"]; // their words would hide a gene named NO or YES1

// Read the number in a cell, which may hold "∞", "<", "%" or commas. An empty cell gives NaN.
function numberIn(cell) {
  return cell === "" ? NaN : Number(cell.replace("∞", "Infinity").replace(/[<,%]/g, ""));
}

class SearchableTable {
  // Unpack the rows of a `.searchable` element, and bring its controls to life.
  static async of(box) {
    return new SearchableTable(box, await unpack(box.querySelector("script")).json());
  }

  constructor(box, cellsByRow) {
    this.box = box;
    this.headers = [...box.querySelectorAll("th")];
    this.headings = this.headers.map((header) => header.textContent);
    this.numeric = this.headers.map((header) => header.classList.contains("number"));
    this.isHidden = this.headers.map((header) => header.hidden);
    this.rows = cellsByRow.map((cells, rank) => ({ cells, rank, isMarked: rank < Number(box.dataset.marked) }));
    this.sorted = [...this.rows];
    this.headers.forEach((header, column) => {
      header.append(element("button", { onclick: () => this.sort(column) }, ...header.childNodes));
    });
    box.querySelector(".controls").addEventListener("input", () => this.filter());
    box.querySelector(".previous").onclick = () => this.show(this.first - PAGE_SIZE);
    box.querySelector(".next").onclick = () => this.show(this.first + PAGE_SIZE);
    box.querySelector(".download").onclick = () => download(this);
    box.querySelector(".controls").hidden = false;
    this.filter();
  }

  // Return a row's text under a heading, which is empty if the table has no such column.
  text(row, heading) {
    return row.cells[this.headings.indexOf(heading)] ?? "";
  }

  number(row, heading) {
    return numberIn(this.text(row, heading));
  }

  // Word the interval that goes with a heading, from the two columns that are named for it, or give "".
  interval(row, heading) {
    const [lower, upper] = ["lower", "upper"].map((end) => this.text(row, `${heading}, ${end}`));
    return lower && `${lower} to ${upper}`;
  }

  get isFiltered() {
    return this.matches.length < this.rows.length;
  }

  // Show the rows that match the search and the limit on q.
  filter() {
    const limit = this.box.querySelector("input[type=number]")?.valueAsNumber;
    const passing = limit >= 0 ? this.sorted.filter((row) => this.number(row, "q-value") <= limit) : this.sorted;
    const isSearched = this.headings.map((heading, k) => !this.numeric[k] && !UNSEARCHED.includes(heading));
    const namesOf = (row) => (row.names ??= row.cells.flatMap((cell, k) => (!isSearched[k] ? [] : this.isHidden[k] ? cell.split(", ") : [cell])).flatMap(searchNames));
    const query = this.box.querySelector("input[type=search]").value;
    this.matches = matching(query, passing, namesOf, (row) => (row.isMarked ? 0 : Infinity));
    this.box.querySelector(".lacking").textContent = query.trim() && describeLacking(query, this.rows.flatMap(namesOf), !this.matches.length);
    const count = withCommas(this.matches.length);
    const rows = this.matches.length === 1 ? "row" : "rows";
    this.box.querySelector(".download").textContent = `Download ${count} ${this.isFiltered ? "filtered " : ""}${rows}`;
    this.show(0);
  }

  // Show `size` of the matching rows, from the one at `first`.
  show(first, size = PAGE_SIZE) {
    this.first = first;
    const page = this.matches.slice(first, first + size);
    const body = this.box.querySelector("tbody");
    body.replaceChildren(...page.map((row) => this.line(row)));
    linkNames(body);
    const [from, to, total] = [first + 1, first + page.length, this.matches.length].map(withCommas);
    this.box.querySelector("output").textContent = page.length ? `${from}–${to} of ${total}` : "No match";
    this.box.querySelector(".previous").disabled = first === 0;
    this.box.querySelector(".next").disabled = first + size >= this.matches.length;
  }

  line(row) {
    const cells = row.cells.map((text, column) => {
      const cell = element("td", { className: this.numeric[column] ? "number" : "", hidden: this.isHidden[column] }, text);
      const interval = this.interval(row, this.headings[column]);
      if (interval) cell.append(element("small", {}, interval));
      cell.dataset.label = this.headings[column];
      return cell;
    });
    return element("tr", { className: row.isMarked ? "found" : "" }, ...cells);
  }

  // Sort by a column, or reverse its order. Empty cells go last either way.
  // Rounding makes ties, which the original ranking breaks.
  sort(column) {
    const sign = this.headers[column].getAttribute("aria-sort") === "ascending" ? -1 : 1;
    this.headers.forEach((header) => header.removeAttribute("aria-sort"));
    this.headers[column].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const compare = this.numeric[column] ? (a, b) => a - b : naturalOrder.compare;
    for (const row of this.sorted) {
      row.isEmpty = row.cells[column] === "";
      row.key = this.numeric[column] ? numberIn(row.cells[column]) : row.cells[column];
    }
    this.sorted.sort((a, b) => a.isEmpty - b.isEmpty || sign * (compare(a.key, b.key) || a.rank - b.rank));
    this.filter();
  }
}
