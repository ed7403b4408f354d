"use strict";
// Saves a chart as a picture, and any exhibit's data as CSV.
const saving = (function () {
  const SVG = "http://www.w3.org/2000/svg";
  const [WIDTH, MARGIN, LETTERS_IN_A_LINE] = [1000, 16, 150];
  const { source, date } = document.querySelector("main").dataset;

  // Plotly's labels are escaped markup.
  const plain = (label) => new DOMParser().parseFromString(label, "text/html").body.textContent;

  function tableRows(table) {
    const lines = [...table.rows];
    const columns = [...lines[0].cells].flatMap((heading, at) => {
      if ("unsaved" in heading.dataset) return [];
      const cells = lines.slice(1).map((line) => line.cells[at]);
      const values = cells.map(({ dataset, textContent }) => dataset.value ?? textContent.trim());
      const flags = cells.map(({ dataset, textContent }) => ("value" in dataset && textContent.match(/[†‡]/)?.[0]) || "");
      const title = heading.textContent.trim();
      return [[title, ...values], ...(flags.some(Boolean) ? [[`${title}, flag`, ...flags]] : [])];
    });
    return lines.map((_, row) => columns.map((column) => column[row]));
  }

  function traceRows(trace, layout) {
    const name = plain(trace.name ?? "");
    if (trace.orientation === "h") return trace.x.map((value, at) => [name, plain(trace.customdata[at]), value]);
    if (trace.type === "heatmap") {
      const columns = trace.x ?? layout.xaxis.ticktext.map(plain);
      return trace.z.flatMap((values, row) => values.map((value, at) => [plain(layout.yaxis.ticktext[row]), columns[at], value]));
    }
    // A shaded range runs along its lower edge, and back along its upper one.
    const seen = new Set();
    const series = (x) => (trace.fill !== "toself" ? name : seen.has(x) ? `${name}, high` : (seen.add(x), `${name}, low`));
    return trace.x.map((x, at) => [series(x), x, trace.y[at]]);
  }

  function plotRows({ data, layout, panels, rows }) {
    if (rows) return rows;
    const panel = ({ xaxis }) => (panels ? [plain(layout.annotations[(xaxis.slice(1) || 1) - 1].text)] : []);
    const found = data.flatMap((trace) => traceRows(trace, layout).map((row) => [...panel(trace), ...row]));
    const across = layout.xaxis.type === "date" ? "Date" : "Item";
    return [[...(panels ? ["Panel"] : []), "Series", across, "Value"], ...found.filter((row) => row.at(-1) !== null)];
  }

  function csv(rows) {
    const field = (value) => {
      const text = String(value ?? "");
      // A spreadsheet would run such a name as a formula.
      const safe = /^\s*[=+\-@]/.test(text) && !Number.isFinite(Number(text)) ? `'${text}` : text;
      return /[",;\t\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
    };
    // Without the byte order mark, Excel misreads accents.
    return new Blob(["\ufeff", ...rows.map((row) => `${row.map(field).join(",")}\r\n`)], { type: "text/csv" });
  }

  async function picture(chart, { title, unit, note }) {
    await charts.loaded;
    const plot = charts.plotOf(chart);
    const layout = charts.layoutOf(plot, WIDTH - 2 * MARGIN);
    const address = await Plotly.toImage({ data: structuredClone(plot.data), layout }, { format: "svg", width: layout.width, height: layout.height });
    const inner = new DOMParser().parseFromString(decodeURIComponent(address.slice(address.indexOf(",") + 1)), "image/svg+xml").documentElement;
    const made = (tag, attributes) => {
      const node = document.createElementNS(SVG, tag);
      for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
      return node;
    };
    const svg = made("svg", { width: WIDTH, "font-family": getComputedStyle(document.body).fontFamily });
    svg.append(made("rect", { width: "100%", height: "100%", fill: "#fff" }));
    let y = MARGIN / 2;
    const write = (text, size, style) => {
      for (const line of text.match(new RegExp(`\\S.{0,${LETTERS_IN_A_LINE}}(?=\\s|$)`, "g")) ?? []) {
        svg.appendChild(made("text", { x: MARGIN, y: (y += 1.4 * size), "font-size": size, fill: "#5a6672", ...style })).append(line);
      }
    };
    write(title, 17, { fill: "#12355b", "font-weight": "bold" });
    write(unit, 13);
    svg.appendChild(made("g", { transform: `translate(${MARGIN} ${y + 10})` })).append(inner);
    y += 10 + layout.height;
    write(note, 11);
    write(source, 11);
    const height = Math.ceil(y + MARGIN);
    svg.setAttribute("height", height);
    svg.setAttribute("viewBox", `0 0 ${WIDTH} ${height}`);
    return new Blob([new XMLSerializer().serializeToString(svg)], { type: "image/svg+xml" });
  }

  async function png(svg) {
    const image = Object.assign(new Image(), { src: URL.createObjectURL(svg) });
    await image.decode();
    const canvas = Object.assign(document.createElement("canvas"), { width: 2 * image.width, height: 2 * image.height });
    canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
    URL.revokeObjectURL(image.src);
    return new Promise((done) => canvas.toBlob(done));
  }

  // Adds the buttons to an exhibit, which holds either a chart or a table.
  function offer(exhibit, name, words) {
    const chart = exhibit.querySelector(".chart, .firm-chart");
    const files = chart
      ? { svg: () => picture(chart, words), png: () => picture(chart, words).then(png), csv: () => csv(plotRows(charts.plotOf(chart))) }
      : { csv: () => csv(tableRows(exhibit.querySelector("table"))) };
    const buttons = Object.entries(files).map(([kind, make]) => {
      const button = Object.assign(document.createElement("button"), { type: "button", textContent: kind.toUpperCase() });
      button.ariaLabel = `Save as ${kind.toUpperCase()}: ${words.title}`;
      button.addEventListener("click", async () => {
        const href = URL.createObjectURL(await make());
        Object.assign(document.createElement("a"), { href, download: `${name}_${date}.${kind}` }).click();
      });
      return button;
    });
    exhibit.appendChild(Object.assign(document.createElement("p"), { className: "save" })).append("Save as", ...buttons);
  }

  for (const figure of document.querySelectorAll("figure")) {
    const text = (selector) => figure.querySelector(selector)?.textContent ?? "";
    const hindsight = figure.querySelector("h3 .tag") ? " (full sample)" : "";
    offer(figure, figure.id, { title: text(".title") + hindsight, unit: text(".unit"), note: text(".note") });
  }
  return { offer };
})();
