// Tables that sort and filter all their rows, and show a page of them.

const PAGE_ROWS = 15;
const byText = new Intl.Collator(undefined, { numeric: true }).compare;

class SortableTable {
  constructor(place, columns) {
    Object.assign(this, { columns, order: rowsOf(columns), wanted: "", first: 0, onPick: null });
    this.rows = this.order;
    this.isNumber = [...columns.values()].map((own) => !own.some((v) => typeof v === "string"));
    this.headings = [...columns.keys()].map((heading, index) => this.heading(heading, index));
    this.body = make("tbody");
    const head = make("thead", {}, make("tr", {}, ...this.headings));
    if (this.order.length > PAGE_ROWS) place.append(this.controls());
    place.append(make("div", { className: "wide" }, make("table", {}, head, this.body)));
    this.draw();
  }

  heading(heading, index) {
    const className = this.isNumber[index] ? "number" : "";
    return make("th", { className, onclick: () => this.sort(index) }, make("button", {}, heading));
  }

  controls() {
    const turn = (pages) => () => {
      this.first += pages * PAGE_ROWS;
      this.draw();
    };
    const filter = make("input", { type: "search", placeholder: "Filter", ariaLabel: "Filter" });
    filter.oninput = () => {
      this.wanted = folded(filter.value.trim());
      this.select();
    };
    this.earlier = make("button", { onclick: turn(-1) }, "Previous");
    this.later = make("button", { onclick: turn(1) }, "Next");
    this.count = make("span", { className: "quiet" });
    return make("div", { className: "bar" }, filter, this.earlier, this.later, this.count);
  }

  sort(index) {
    const sign = this.headings[index].ariaSort === "ascending" ? -1 : 1;
    for (const heading of this.headings) heading.ariaSort = null;
    this.headings[index].ariaSort = sign > 0 ? "ascending" : "descending";
    const values = [...this.columns.values()][index];
    const compare = this.isNumber[index] ? (one, other) => one - other : byText;
    const isEmpty = (row) => values[row] === null || values[row] === "";
    this.order.sort((a, b) => isEmpty(a) - isEmpty(b) || sign * compare(values[a], values[b]));
    this.select();
  }

  // Text matches in part, and a whole number only as a whole.
  select() {
    const columns = [...this.columns.values()];
    const matches = (value) =>
      typeof value === "string" ? folded(value).includes(this.wanted) : String(value) === this.wanted;
    const isWanted = (row) => !this.wanted || columns.some((values) => matches(values[row]));
    Object.assign(this, { rows: this.order.filter(isWanted), first: 0 });
    this.draw();
  }

  draw() {
    const page = this.rows.slice(this.first, this.first + PAGE_ROWS);
    const cells = (row) => [...this.columns.values()].map((own, at) => this.cell(own, row, at));
    this.body.replaceChildren(...page.map((row) => make("tr", {}, ...cells(row))));
    if (!this.count) return;
    const last = this.first + page.length;
    this.count.textContent = last ? `${this.first + 1} to ${last} of ${this.rows.length}` : "No rows";
    this.earlier.disabled = this.first === 0;
    this.later.disabled = last === this.rows.length;
  }

  cell(values, row, index) {
    const text = shown(values[row]);
    const link = { title: "Show in the grid", onclick: () => this.onPick(row) };
    const content = index === 0 && this.onPick ? make("button", link, text) : text;
    return make("td", this.isNumber[index] ? { className: "number" } : { title: text }, content);
  }
}

const views = Object.fromEntries(
  Object.entries(tables).map(([key, columns]) => [key, new SortableTable(byId(key), columns)]),
);
