// Click a heading to sort by it; type words to keep the rows that contain them all.
const table = document.querySelector("table");
const body = table.tBodies[0];
const rows = [...body.rows];
const texts = new Map(rows.map((row) => [row, [...row.cells].map((cell) => cell.textContent)]));
const order = new Intl.Collator("en", { numeric: true });

const search = Object.assign(document.createElement("input"), {
  type: "search", size: 40, placeholder: "Filter, for example: D0 b1=", ariaLabel: "Filter",
});
const shown = document.createElement("output");
table.parentElement.before(search, " ", shown);

function filter() {
  const words = search.value.split(/\s+/);
  for (const row of rows) row.hidden = !words.every((word) => texts.get(row).some((text) => text.includes(word)));
  shown.value = `${rows.filter((row) => !row.hidden).length} of ${rows.length} systems`;
}
search.addEventListener("input", filter);
filter();

const headings = [...table.tHead.rows[0].cells];
headings.forEach((heading, column) => {
  const label = heading.textContent;
  const button = Object.assign(document.createElement("button"), { textContent: label, title: "Sort" });
  button.style.cssText = "all: unset; cursor: pointer; outline: revert";
  heading.replaceChildren(button);
  heading.addEventListener("click", () => {
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    for (const other of headings) {
      other.ariaSort = null;
      other.firstChild.textContent = other.firstChild.textContent.replace(/ [\u25b2\u25bc]$/, "");
    }
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    button.textContent = `${label} ${sign > 0 ? "\u25b2" : "\u25bc"}`;
    rows.sort((a, b) => sign * order.compare(texts.get(a)[column], texts.get(b)[column]));
    body.replaceChildren();
    for (const row of rows) body.append(row);
  });
});
