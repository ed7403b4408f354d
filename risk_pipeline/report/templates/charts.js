"use strict";
// Draws the charts, to fit a screen, a phone or paper.
const charts = (function () {
  const MUTED = "#5a6672";
  const NARROW = 560;
  const PANEL = { width: 215, height: 160, columns: 4 };
  const plots = JSON.parse(document.getElementById("plots").textContent);
  const drawn = new Map();

  function unpacked(text) {
    const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
  }

  // Plotly is most of the file, so it travels compressed.
  const loaded = unpacked(document.getElementById("plotly").textContent)
    .text()
    .then((source) => document.head.append(Object.assign(document.createElement("script"), { textContent: source })));

  function template(width) {
    const axis = { automargin: true, gridcolor: "#e7ebef", zerolinecolor: "#aab3bc", linecolor: "#8a949e" };
    const ticks = { ticks: "outside", ticklen: 4, tickcolor: "#8a949e", ...(width < NARROW ? {} : { tickangle: 0 }) };
    return {
      layout: {
        font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: MUTED },
        margin: { l: 44, r: 8, t: 8, b: 24 },
        legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal", font: { color: "#1b2a3a" } },
        hoverlabel: { bgcolor: "#fff", bordercolor: "#aab3bc", font: { color: "#1b2a3a" }, namelength: -1 },
        xaxis: { ...axis, ...ticks, showgrid: false, showline: true, zeroline: false },
        yaxis: { ...axis, ticklabelstandoff: 4 },
      },
    };
  }

  // Small charts go side by side, as many to a row as leave room for their titles.
  function placePanels(layout, count, width) {
    const columns = Math.max(1, Math.min(count, PANEL.columns, Math.floor(width / PANEL.width)));
    const rows = Math.ceil(count / columns);
    const height = Math.max(rows * PANEL.height, 250);
    layout.height = height + 40;
    for (let place = 0; place < count; place++) {
      const [row, column, n] = [Math.floor(place / columns), place % columns, place ? place + 1 : ""];
      const [left, top] = [column / columns, 1 - row / rows - 24 / height];
      const nticks = Math.max(4, Math.floor(width / columns / 90));
      Object.assign(layout[`xaxis${n}`], { domain: [left, left + 1 / columns - 0.025], nticks, tickangle: 0 });
      Object.assign(layout[`yaxis${n}`], { domain: [1 - (row + 1) / rows + 32 / height, top], showticklabels: !column });
      Object.assign(layout.annotations[place], { x: left, y: top });
    }
  }

  function layoutOf(plot, width) {
    const layout = { ...structuredClone(plot.layout), width, template: template(width) };
    if (plot.panels) placePanels(layout, plot.panels, width);
    // A finger that drags across a chart means to scroll the page.
    if (innerWidth < NARROW || matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
    return layout;
  }

  // Plotly's toolbar can hold a button that sends the chart to its servers. A name with two dollar
  // signs is not a formula.
  const config = { displayModeBar: false, showTips: false, typesetMath: false };

  function draw(chart, plot) {
    const layout = layoutOf(plot, chart.clientWidth);
    drawn.set(chart, plot);
    chart.style.height = `${layout.height}px`;
    return Plotly.react(chart, structuredClone(plot.data), layout, config);
  }

  function remove(chart) {
    drawn.delete(chart);
    Plotly.purge(chart);
  }

  const plotOf = (chart) => drawn.get(chart) ?? plots[chart.dataset.plot];
  const waiting = [...document.querySelectorAll(".chart")];

  // One chart at a time, so that the first screen can be read meanwhile.
  async function drawAll() {
    await loaded;
    while (waiting.length) {
      const chart = waiting.shift();
      await draw(chart, plotOf(chart));
      await new Promise((resume) => setTimeout(resume));
    }
    document.body.dataset.drawn = "true";
  }

  function refit() {
    for (const [chart, plot] of drawn) if (chart.layout.width !== chart.clientWidth) draw(chart, plot);
  }

  function fitToPaper(printing) {
    document.documentElement.classList.toggle("printing", printing);
    if (!window.Plotly) return;
    waiting.splice(0).forEach((chart) => draw(chart, plotOf(chart)));
    refit();
  }

  let resized;
  addEventListener("resize", () => {
    clearTimeout(resized);
    resized = setTimeout(refit, 150);
  });
  addEventListener("beforeprint", () => fitToPaper(true));
  addEventListener("afterprint", () => fitToPaper(false));
  // Begun sooner, the drawing would keep the page loading until the last chart.
  addEventListener("load", () => setTimeout(drawAll));
  return { draw, remove, plotOf, layoutOf, loaded, unpacked };
})();
