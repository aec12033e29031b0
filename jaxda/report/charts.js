// Draws the plots of charts.py with Plotly.
//
// Plotly reads tags, entities and %{...} in any text that it is given, and its legends scroll.
// So it gets only numbers. Labels, legends and values are text nodes of the page, around the plot.
"use strict";

const MARGIN = { l: 46, r: 18, t: 6, b: 22 };
const PRINTED_WIDTH = 335; // two columns fit A4 and Letter
const MOST_ROWS = 8; // of values shown at once
const BUBBLE_OPACITY = 0.65;
const LOOKS = {
  line: { mode: "lines", line: { width: 2 } },
  dashed: { mode: "lines", line: { width: 1.5, dash: "5px,3px" } },
  faint: { mode: "lines", line: { width: 1 }, opacity: 0.6 },
  ended: { mode: "lines", line: { width: 1.5 } },
  marks: { mode: "markers", marker: { size: 10 } },
  points: { mode: "markers", marker: { size: 4 } },
};

const heightFor = (width) => Math.round(100 + 0.32 * width);
const least = (values) => values.reduce((a, b) => (b < a ? b : a), Infinity);
const most = (values) => values.reduce((a, b) => (b > a ? b : a), -Infinity);

// Four significant figures or more, as in the tables.
function number(value) {
  if (Number.isNaN(value)) return "–";
  const size = Math.abs(value);
  if (size > 0 && size < Infinity && (size < 1e-4 || size >= 1e12)) return value.toExponential(3);
  const digits = size < 1000 ? { maximumSignificantDigits: 4 } : { maximumFractionDigits: 0 };
  return value.toLocaleString("en", digits);
}

const signed = (value) => (value > 0 ? "+" : "") + number(value);
const between = (low, high) => ` (${number(low)} to ${number(high)})`;

function element(name, className, ...children) {
  const made = Object.assign(document.createElement(name), { className });
  made.append(...children);
  return made;
}

function swatch({ look, colour }) {
  const made = element("i", look);
  made.style.color = colour;
  return made;
}

// Years and ages get whole ticks.
function countingAxis(values, ticks) {
  if (!values.every(Number.isInteger)) return {};
  return { tickformat: "d", ...(most(values) - least(values) < ticks ? { dtick: 1 } : {}) };
}

// Each kind of plot gives:
//   figure(width, height): Plotly's traces and layout, for a plotting area of that size;
//   legend(width, height): the entries of its legend;
//   values(trace, index): the lines of text for one point.
const KINDS = { Lines: lines, Bubbles: bubbles, Kobe: kobe };

function lines({ series, x_label, y_label, scale, y_range }) {
  const heights = series.flatMap((one) => [one.y, ...(one.interval ?? [])].flat());
  const finite = heights.filter(Number.isFinite);
  const [bottom, top] = [least(finite), most(finite)];
  const fromZero = scale === "zero" && bottom >= 0 && top >= 0;
  const range = y_range ?? (fromZero ? [0, 1.06 * top || 1] : null);
  // 300k reads well, but 300µ does not.
  const large = top >= 1e4 || (scale === "log" && bottom >= 1e-3);
  const yaxis = { exponentformat: large ? "SI" : "power", ...(range ? { range } : {}) };
  if (scale === "log") {
    Object.assign(yaxis, { type: "log", minorloglabels: "complete" });
    if (top > 200 * bottom) yaxis.dtick = Math.ceil(Math.log10(top / (bottom || 1)) / 8);
  }

  // One outline for each unbroken run of the interval.
  function band({ x, interval: [low, high], colour }) {
    const runs = [[]];
    x.forEach((_, k) => (low[k] <= high[k] ? runs.at(-1).push(k) : runs.push([])));
    const [floor, ceiling] = range ?? [bottom, top];
    const outline = runs.flatMap((run) => [
      ...run.map((k) => [x[k], Math.max(low[k], floor)]),
      ...run.reverse().map((k) => [x[k], Math.min(high[k], ceiling)]),
      [null, null],
    ]);
    const [xs, ys] = [0, 1].map((k) => outline.map((point) => point[k]));
    const fill = { fill: "toself", fillcolor: colour, opacity: 0.18 };
    return { x: xs, y: ys, mode: "none", hoverinfo: "skip", ...fill };
  }

  function trace({ x, y, look, colour }, meta) {
    const { line, marker, ...rest } = LOOKS[look];
    const coloured = { line: { ...line, color: colour }, marker: { ...marker, color: colour } };
    return { x, y, meta, cliponaxis: false, ...rest, ...coloured };
  }

  const end = ({ x, y, colour }) => ({
    ...trace({ x: x.slice(-1), y: y.slice(-1), look: "points", colour }),
    marker: { size: 6, color: colour },
    hoverinfo: "skip",
  });

  return {
    labels: [x_label, y_label],
    figure: () => ({
      traces: [
        ...series.filter((one) => one.interval).map(band),
        ...series.map(trace),
        ...series.filter((one) => one.look === "ended").map(end),
      ],
      layout: { xaxis: countingAxis(series.flatMap((one) => one.x), 8), yaxis },
    }),
    legend: () => series.filter((one) => one.label).map((one) => [swatch(one), one.label]),
    values({ meta }, index) {
      const pointed = series[meta];
      const x = pointed.x[index];
      // Every series at this place; or if they are many, those of this colour; or this one.
      const here = series.filter((one) => Number.isFinite(one.y[one.x.indexOf(x)]));
      const choices = [here, here.filter((one) => one.colour === pointed.colour), [pointed]];
      const rows = choices.find((choice) => choice.length <= MOST_ROWS).map((one) => {
        const k = one.x.indexOf(x);
        const limits = one.interval ? between(one.interval[0][k], one.interval[1][k]) : "";
        const name = one.name || one.label || y_label;
        return [swatch(one), `${name}: `, element("b", "", number(one.y[k])), limits];
      });
      return [[`${x_label} ${Number.isInteger(x) ? x : number(x)}`.trim()], ...rows];
    },
  };
}

function bubbles({ years, ages, values, largest, unit, colours }) {
  const cells = years.flatMap((year, row) =>
    ages.map((age, column) => ({ year, age, value: values[row][column] })),
  );
  const known = cells.filter(({ value }) => Number.isFinite(value));
  const colour = (value) => colours[value > 0 ? 0 : 1];
  function diameter(value, width, height) {
    const cell = Math.min((1.3 * width) / years.length, (1.1 * height) / ages.length, 28);
    return Math.max(cell, 8) * Math.sqrt(Math.abs(value) / largest);
  }
  function key(value, width, height) {
    const circle = swatch({ look: "marks", colour: colour(value) });
    const size = `${diameter(value, width, height)}px`;
    Object.assign(circle.style, { width: size, height: size, opacity: BUBBLE_OPACITY });
    return [circle, signed(value) + unit];
  }
  const axis = (ticks, room) => ({
    ...countingAxis(ticks, 8),
    range: [least(ticks) - room, most(ticks) + room],
  });
  return {
    labels: ["", "age"],
    figure(width, height) {
      const marker = {
        size: known.map(({ value }) => diameter(value, width, height)),
        color: known.map(({ value }) => colour(value)),
        opacity: BUBBLE_OPACITY,
        line: { width: 0 },
      };
      const [x, y] = [known.map(({ year }) => year), known.map(({ age }) => age)];
      return {
        traces: [{ x, y, mode: "markers", marker, cliponaxis: false }],
        layout: { xaxis: axis(years, 0.9), yaxis: axis(ages, 0.7) },
      };
    },
    legend: (width, height) =>
      [-1 / 3, 1 / 3, 1].map((share) => key(+(share * largest).toPrecision(1), width, height)),
    values(_, index) {
      const { year, age, value } = known[index];
      return [[`${year}, age ${age}`], [element("b", "", signed(value) + unit)]];
    },
  };
}

function kobe({ years, x, y, x_interval, y_interval, x_label, y_label }) {
  const [right, top] = [Math.max(2.1, 1.1 * most(x)), Math.max(2, 1.15 * most(y))];
  const last = years.length - 1;
  const quarter = (x0, x1, y0, y1, fillcolor) =>
    ({ type: "rect", x0, x1, y0, y1, fillcolor, layer: "below", line: { width: 0 } });
  const year = (k) =>
    ({ x: x[k], y: y[k], text: `${years[k]}`, showarrow: false, xshift: -18, yshift: 10 });
  const cross = {
    x: [x_interval[0], Math.min(x_interval[1], right), null, x[last], x[last]],
    y: [y[last], y[last], null, y_interval[0], Math.min(y_interval[1], top)],
    line: { color: "#0072b2" },
  };
  return {
    labels: [x_label, y_label],
    figure: () => ({
      traces: [
        { x, y, mode: "lines+markers", line: { color: "#555555", width: 1 }, marker: { size: 4 } },
        { ...cross, mode: "lines", hoverinfo: "skip" },
      ],
      layout: {
        xaxis: { range: [0, right], showgrid: false },
        yaxis: { range: [0, top], showgrid: false },
        plot_bgcolor: "#fbf0cf",
        shapes: [quarter(0, 1, 1, top, "#f6c9c0"), quarter(1, right, 0, 1, "#c9e8d8")],
        annotations: [year(0), year(last)],
      },
    }),
    legend: () => [],
    values(_, k) {
      const row = (label, value, interval) =>
        [`${label}: `, element("b", "", number(value)), k === last ? between(...interval) : ""];
      return [[`${years[k]}`], row(x_label, x[k], x_interval), row(y_label, y[k], y_interval)];
    },
  };
}

// One plot on the page, with the text around it.
class Panel {
  constructor(box, data) {
    this.box = box;
    this.kind = KINDS[data.kind](data);
    this.plot = element("div", "plot");
    this.plot.role = "img";
    this.plot.ariaLabel = box.parentNode.querySelector("h3").textContent;
    this.legend = element("div", "legend");
    this.values = element("div", "values");
    this.ring = element("div", "ring");
    const [across, up] = this.kind.labels;
    const frame = element("div", "frame", this.plot, this.ring, this.values);
    box.append(element("div", "up", up), frame, element("div", "across", across), this.legend);
    this.hide();
  }

  // Take up the room first, so that the page does not jump as the plots are drawn.
  resize(width) {
    this.width = width;
    this.height = heightFor(width);
    this.area = [width - MARGIN.l - MARGIN.r, this.height - MARGIN.t - MARGIN.b];
    this.plot.style.height = `${this.height}px`;
    const entries = this.kind.legend(...this.area).map((entry) => element("span", "", ...entry));
    this.legend.replaceChildren(...entries);
    this.hide();
  }

  draw() {
    if (this.drawnWidth === this.width) return;
    const { traces, layout } = this.kind.figure(...this.area);
    // With fixed ranges and no dragging, a finger or a wheel always scrolls the page.
    const axis = { fixedrange: true, zeroline: false, showline: true, tickangle: 0 };
    Object.assign(axis, { linecolor: "#888888", gridcolor: "#e8e8e8", ticks: "outside", ticklen: 3 });
    Plotly.react(
      this.plot,
      traces.map((trace) => ({ hoverinfo: "none", ...trace })),
      {
        ...layout,
        xaxis: { ...axis, nticks: this.width < 400 ? 6 : 8, ...layout.xaxis },
        yaxis: { ...axis, nticks: 7, automargin: "left", ...layout.yaxis },
        width: this.width,
        height: this.height,
        margin: MARGIN,
        font: { family: "system-ui, sans-serif", size: 12, color: "#1d2730" },
        showlegend: false,
        dragmode: false,
        hovermode: "closest",
        hoverdistance: -1,
      },
      { displayModeBar: false },
    );
    if (this.drawnWidth === undefined) {
      for (const event of ["plotly_hover", "plotly_click"]) { // a tap is only a click
        this.plot.on(event, ({ points }) => this.show(points[0]));
      }
      this.box.addEventListener("mouseleave", () => this.hide());
    }
    this.drawnWidth = this.width;
  }

  show({ data, pointIndex, bbox }) {
    const rows = this.kind.values(data, pointIndex);
    this.values.replaceChildren(...rows.map((row) => element("div", "", ...row)));
    const [x, y] = [(bbox.x0 + bbox.x1) / 2, (bbox.y0 + bbox.y1) / 2];
    Object.assign(this.ring.style, { left: `${x}px`, top: `${y}px` });
    // The far corner keeps the values clear of the point, and of a finger.
    const corner = [x > this.width / 2 ? "left" : "right", y > this.height / 2 ? "top" : "bottom"];
    this.values.className = `values ${corner.join(" ")}`;
    this.values.hidden = this.ring.hidden = false;
  }

  hide() {
    this.values.hidden = this.ring.hidden = true;
  }
}

function showPlots(plots) {
  const boxes = document.querySelectorAll(".panel");
  const panels = plots.map((data, k) => new Panel(boxes[k], data));
  let timer;
  let printing = false;

  // One at a time and the nearest first, so that a long page answers while it is drawn.
  function drawNext() {
    const waiting = panels.filter((panel) => panel.drawnWidth !== panel.width);
    if (!waiting.length) return;
    const distances = waiting.map(({ box }) => Math.abs(box.getBoundingClientRect().top));
    waiting[distances.indexOf(least(distances))].draw();
    timer = setTimeout(drawNext);
  }

  function fitWindow() {
    const width = boxes[0].clientWidth;
    if (printing || !width || width === panels[0].width) return;
    for (const panel of panels) panel.resize(width);
    clearTimeout(timer);
    timer = setTimeout(drawNext);
  }

  fitWindow();
  addEventListener("resize", fitWindow);
  // The browser prints as soon as this returns, so nothing can wait for a timer.
  addEventListener("beforeprint", () => {
    printing = true;
    for (const panel of panels) panel.resize(PRINTED_WIDTH);
    for (const panel of panels) panel.draw();
  });
  addEventListener("afterprint", () => {
    printing = false;
    requestAnimationFrame(fitWindow);
  });
}
