"use strict";
// Sorts and searches the tables.
const tables = (function () {
  function sortBy(table, heading) {
    const numeric = heading.classList.contains("number");
    const previous = heading.getAttribute("aria-sort");
    const descending = previous ? previous === "ascending" : numeric;
    table.querySelectorAll("th").forEach((other) => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
    const collator = new Intl.Collator(undefined, { numeric: true });
    // A date's value is in ISO form, which sorts as text.
    const compare = (a, b) => (numeric && !Number.isNaN(a - b) ? a - b : collator.compare(a, b));
    const key = (row) => {
      const cell = row.cells[heading.cellIndex];
      return cell.dataset.value ?? cell.textContent;
    };
    const missing = (value) => value === "" || value === "–";
    const rows = [...table.tBodies[0].rows].map((row) => [key(row), row]);
    rows.sort(([a], [b]) => (missing(a) || missing(b) ? missing(a) - missing(b) : compare(a, b) * (descending ? -1 : 1)));
    table.tBodies[0].append(...rows.map(([, row]) => row));
  }

  // "sohne" finds Söhne.
  const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

  function search(figure, typed) {
    const words = folded(typed).split(/\s+/);
    const rows = [...figure.querySelector("tbody").rows];
    for (const row of rows) {
      const text = folded([...row.cells].map((cell) => cell.textContent).join(" "));
      row.hidden = !words.every((word) => text.includes(word));
    }
    const shown = rows.filter((row) => !row.hidden).length;
    figure.querySelector("output").textContent = `${shown.toLocaleString("en")} of ${rows.length.toLocaleString("en")} rows`;
  }

  for (const heading of document.querySelectorAll(".sortable th")) {
    heading.addEventListener("click", () => sortBy(heading.closest("table"), heading));
  }
  for (const box of document.querySelectorAll(".search input")) {
    box.addEventListener("input", () => search(box.closest("figure"), box.value));
  }
  return { folded };
})();
