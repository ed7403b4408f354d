"use strict";
const report = (function () {
  const MUTED = "#5a6672";
  const axis = { automargin: true, gridcolor: "#e7ebef", zerolinecolor: "#aab3bc", linecolor: "#8a949e" };
  const template = {
    layout: {
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: MUTED },
      margin: { l: 44, r: 8, t: 8, b: 24 },
      legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal", font: { color: "#1b2a3a" } },
      hoverlabel: { bgcolor: "#fff", bordercolor: "#aab3bc", font: { color: "#1b2a3a" }, namelength: -1 },
      modebar: { bgcolor: "rgba(255,255,255,0.8)", color: "#aab3bc", activecolor: MUTED },
      xaxis: { ...axis, showgrid: false, showline: true, zeroline: false, ticks: "outside", ticklen: 4, tickcolor: "#8a949e", tickangle: 0 },
      yaxis: { ...axis, ticklabelstandoff: 4 },
    },
  };
  const config = {
    displaylogo: false,
    responsive: true,
    showTips: false,
    // A name with two dollar signs is not a formula.
    typesetMath: false,
    // Only these: Plotly's own set can include a button that sends the chart to its servers.
    modeBarButtons: [["toImage", "resetScale2d"]],
  };

  const plots = JSON.parse(document.getElementById("plots").textContent);
  const waiting = [...document.querySelectorAll(".chart")];

  function draw(chart) {
    const plot = plots[chart.dataset.plot];
    return Plotly.newPlot(chart, plot.data, { ...plot.layout, template }, config);
  }

  // One chart at a time, so that the first screen can be read meanwhile.
  async function drawAll() {
    while (waiting.length) {
      await draw(waiting.shift());
      await new Promise((resume) => setTimeout(resume));
    }
    document.body.dataset.drawn = "true";
  }

  function fitCharts(printing) {
    document.documentElement.classList.toggle("printing", printing);
    waiting.splice(0).forEach(draw);
    for (const chart of document.querySelectorAll(".js-plotly-plot")) {
      // A fixed width stops Plotly from following the window, which printing also resizes.
      Plotly.relayout(chart, printing ? { width: chart.clientWidth, autosize: false } : { width: null, autosize: true });
    }
  }

  function sortBy(table, heading) {
    const numeric = heading.classList.contains("number");
    const previous = heading.getAttribute("aria-sort");
    const descending = previous ? previous === "ascending" : numeric;
    table.querySelectorAll("th").forEach((other) => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
    const collator = new Intl.Collator(undefined, { numeric: true });
    const key = (row) => {
      const cell = row.cells[heading.cellIndex];
      return numeric ? cell.dataset.order : cell.textContent;
    };
    const missing = (value) => value === "" || value === "–";
    const rows = [...table.tBodies[0].rows].map((row) => [key(row), row]);
    rows.sort(([a], [b]) => {
      if (missing(a) || missing(b)) return missing(a) - missing(b);
      return (numeric ? a - b : collator.compare(a, b)) * (descending ? -1 : 1);
    });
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
  addEventListener("beforeprint", () => fitCharts(true));
  addEventListener("afterprint", () => fitCharts(false));
  // Begun sooner, the drawing would keep the page loading until the last chart.
  addEventListener("load", () => setTimeout(drawAll));
  return { template, config, folded };
})();
