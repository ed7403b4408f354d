"use strict";
// A firm's page. Users' text only ever goes into textContent, and never to Plotly.
(function () {
  const MATCHES_SHOWN = 12;
  const WEEK = 7 * 24 * 3600 * 1000;
  const { firms, panels, stride, flagNote } = JSON.parse(document.getElementById("firm-pages").textContent);
  const byKey = new Map(firms.map((firm) => [firm.key, firm]));
  const part = (name) => document.getElementById(`firm-${name}`);
  let wanted;

  function element(tag, className, ...children) {
    const made = document.createElement(tag);
    if (className) made.className = className;
    made.append(...children);
    return made;
  }

  function link(firm, text = firm.name) {
    const button = element("button", "firm", text);
    button.type = "button";
    button.addEventListener("click", () => go(firm));
    return button;
  }

  function panel(title, unit, content) {
    const made = element("div", "firm-panel", element("h4", "", title), element("p", "unit", unit), content);
    saving.offer(made, `${wanted.key} ${title}`.replace(/[^\p{L}\p{N}]+/gu, "-"), { title: `${wanted.name}: ${title}`, unit, note: "" });
    return made;
  }

  function table(headings, rows) {
    const line = (tag, cells) => element("tr", "", ...cells.map((cell, at) => element(tag, at ? "number" : "", cell)));
    const body = element("tbody", "", ...rows.map((cells) => line("td", cells)));
    return element("table", "", element("thead", "", line("th", headings)), body);
  }

  function points({ start, decimals, steps }) {
    let total = 0;
    return {
      x: steps.map((_, at) => new Date(Date.parse(start) + at * stride * WEEK).toISOString().slice(0, 10)),
      y: steps.map((step) => (step === null ? null : (total += step) / 10 ** decimals)),
    };
  }

  function plot(chart, { lines, axis }, series) {
    const drawn = lines.filter(([column]) => column in series);
    const traces = drawn.map(([column, name, color]) => {
      const { x, y } = points(series[column]);
      // A value between two gaps makes no line.
      const size = y.map((_, at) => ((y[at - 1] ?? y[at + 1] ?? null) === null ? 5 : 0));
      const mode = size.some((each, at) => each && y[at] !== null) ? "lines+markers" : "lines";
      return { x, y, name, mode, line: { color, width: 1.4 }, marker: { size, line: { width: 0 } } };
    });
    const { flagged } = series[drawn[0][0]];
    if (flagged.length) {
      const [x, y] = [traces[0].x, traces[0].y].map((values) => flagged.map((at) => values[at]));
      traces.push({ x, y, name: "‡ Flagged", mode: "markers", marker: { symbol: "diamond-open", size: 7, color: "#1b2a3a" } });
    }
    const xaxis = { type: "date", hoverformat: "Week from %-d %b %Y", nticks: 7 };
    // Left alone, Plotly labels a short history in hours.
    const weeks = traces[0].x.length * stride;
    if (weeks < 22) Object.assign(xaxis, { tick0: traces[0].x[0], dtick: Math.ceil(weeks / 6) * WEEK, tickformat: "%-d %b" });
    const layout = { height: 220, showlegend: traces.length > 1, hovermode: "x unified", xaxis, yaxis: { ...axis, rangemode: "tozero" } };
    return charts.draw(chart, { data: traces, layout });
  }

  async function show(firm) {
    wanted = firm;
    const { figures, series, partners } = await charts.unpacked(firm.page).json();
    await charts.loaded;
    if (wanted !== firm) return;
    part("page").hidden = false;
    part("page").querySelectorAll(".firm-chart").forEach(charts.remove);
    part("name").textContent = firm.name;
    part("about").textContent = firm.about;

    const latest = panel("Latest figures", "Rank 1 is the largest", table(["Measure", "Value", "Rank", "Week to"], figures));
    latest.id = "firm-figures";
    const histories = panels
      .filter(({ lines }) => lines.some(([column]) => column in series))
      .map((each) => [element("div", "firm-chart"), each]);
    part("panels").replaceChildren(latest, ...histories.map(([chart, each]) => panel(each.title, each.unit, chart)));
    part("partners").replaceChildren(
      ...partners.map(({ title, unit, headings, rows }) =>
        panel(title, unit, table(headings, rows.map(([key, ...shares]) => [byKey.has(key) ? link(byKey.get(key)) : key, ...shares]))),
      ),
    );
    const notes = [
      Object.values(series).some(({ flagged }) => flagged.length) ? flagNote : "",
      stride > 1 ? `To keep this file small, the charts show one week in ${stride}. The warehouse has them all.` : "",
    ];
    part("note").textContent = notes.join(" ").trim();
    await Promise.all(histories.map(([chart, each]) => plot(chart, each, series)));
    if (wanted === firm) part("page").dataset.firm = firm.key;
  }

  // The address names the firm, so that a page can be linked to and Back works.
  function go(firm) {
    part("matches").replaceChildren();
    const address = `#firm=${encodeURIComponent(firm.key)}`;
    if (location.hash === address) follow();
    else location.hash = address;
  }

  function follow() {
    const asked = new URLSearchParams(location.hash.slice(1)).get("firm");
    if (asked === null) return undefined;
    const [score, closest] = scored(asked)[0] ?? [];
    const firm = byKey.get(asked) ?? (score === 0 ? closest : undefined);
    if (firm) {
      show(firm).then(() => {
        part("page").scrollIntoView();
        part("name").focus({ preventScroll: true });
      });
    } else {
      // Another firm's page must not stand in for the one asked for.
      wanted = undefined;
      part("page").hidden = true;
      part("search").value = asked;
      suggest(asked, `This report has no firm with the ticker “${asked}”.`);
      document.getElementById("firms").scrollIntoView();
      part("search").focus({ preventScroll: true });
    }
    return asked;
  }

  function scored(typed) {
    const whole = tables.folded(typed.trim());
    if (!whole) return [];
    // "C" is Citigroup's ticker before it is a letter in most names.
    const closeness = ({ key, name, about }) => {
      const [ticker, title, rest] = [key, name, about].map(tables.folded);
      if (ticker === whole || rest.endsWith(`cds ${whole}`)) return 0;
      if (title.startsWith(whole)) return 1;
      return whole.split(/\s+/).every((word) => `${ticker} ${title} ${rest}`.includes(word)) ? 2 : Infinity;
    };
    const found = firms.map((firm) => [closeness(firm), firm]).filter(([score]) => score < Infinity);
    return found.sort(([a], [b]) => a - b);
  }

  const matching = (typed) => scored(typed).map(([, firm]) => firm);

  function suggest(typed, opening = "") {
    const found = matching(typed);
    const more = found.length - MATCHES_SHOWN;
    const rest = more > 0 ? `and ${more.toLocaleString("en")} more` : found.length || opening || !typed.trim() ? "" : "No firm matches.";
    const label = ({ key, name }) => (key === name ? key : `${name} (${key})`);
    const words = (text) => (text ? [element("span", "", text)] : []);
    part("matches").replaceChildren(...words(opening), ...found.slice(0, MATCHES_SHOWN).map((firm) => link(firm, label(firm))), ...words(rest));
  }

  part("search").addEventListener("input", ({ target }) => suggest(target.value));
  part("search").addEventListener("keydown", ({ key, target }) => {
    const [first] = key === "Enter" ? matching(target.value) : [];
    if (first) go(first);
  });
  const listed = [...document.querySelectorAll("#firm-ranking tbody tr, #firm-disagreements tbody tr")];
  for (const { cells } of listed) {
    const firm = byKey.get(cells[1].textContent);
    if (firm) cells[0].replaceChildren(link(firm));
  }
  addEventListener("hashchange", follow);
  addEventListener("load", () => follow() ?? show(byKey.get(listed[0].cells[1].textContent) ?? firms[0]));
})();
