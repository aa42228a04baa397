"use strict";
// The page's three charts, drawn by uPlot. It sets every label as textContent.

const COLOURS = ["#56b4e9", "#ff8c42", "#3ddc97", "#e79bd0", "#ffd23f", "#ffffff"];
const [BLUE, ORANGE, GREEN] = COLOURS;
const NO_VALUE = "–";
const ZOOM_STEP = 2;
const FEWEST_POINTS = 3; // in view, zoomed in as far as it goes

const distinct = (values) => [...new Set(values)];
const fixed = (digits) => (_, value) => value?.toFixed(digits) ?? NO_VALUE;

// `size` is the room for its numbers, and `space` the least between two of them, in pixels.
function axis({ size, space }) {
  return {
    size,
    space,
    stroke: "#a9b6c4",
    font: "13px system-ui, sans-serif",
    grid: { stroke: "#2b3848", width: 1 },
    ticks: { show: false },
    // As everywhere else in the program, whatever the browser's language: a decimal point, and no grouping.
    values: (_, ticks) => ticks.map((tick) => String(Number(tick.toPrecision(10)))),
  };
}

function padded(low, high) {
  const margin = 0.06 * (high - low) || 0.5;
  return [low - margin, high + margin];
}

// A uPlot that fills its box. It is made anew only when its series change, and drawn only when its data do.
// A zoom outlasts new data. It comes from the two `buttons`, or from a drag with the mouse.
class Chart {
  constructor(box, buttons) {
    this.box = box;
    this.plot = null;
    this.labels = null;
    this.content = null;
    this.zoom = null; // the ends of the x axis, unless all of it shows
    this.pointed = null; // the x value last touched or clicked
    [this.zoomOut, this.zoomIn] = buttons.children;
    this.zoomOut.onclick = () => this.zoomBy(1 / ZOOM_STEP);
    this.zoomIn.onclick = () => this.zoomBy(ZOOM_STEP);
    this.enableButtons();
    new ResizeObserver(() => this.plot?.setSize(this.size())).observe(box);
  }

  enableButtons() {
    this.zoomIn.disabled = !this.plot;
    this.zoomOut.disabled = !this.zoom;
  }

  wholeRange(xs) {
    return xs.length > 1 ? [xs[0], xs.at(-1)] : padded(xs[0], xs[0]);
  }

  // About what was touched, or else about the point nearest to the middle, which may lie between two bands.
  zoomBy(factor) {
    const xs = this.plot.data[0];
    const [first, last] = this.wholeRange(xs);
    const [low, high] = this.zoom ?? [first, last];
    const width = (high - low) / factor;
    if (width >= 0.999 * (last - first)) return this.zoomTo(null);
    const isInView = this.pointed !== null && low <= this.pointed && this.pointed <= high;
    const wanted = isInView ? this.pointed : (low + high) / 2;
    const middle = xs.reduce((best, x) => (Math.abs(x - wanted) < Math.abs(best - wanted) ? x : best));
    const start = Math.min(Math.max(middle - width / 2, first), last - width);
    this.zoomTo([start, start + width]);
  }

  zoomTo(range) {
    if (range && this.countIn(range, this.plot.data[0]) < FEWEST_POINTS) return;
    this.zoom = range;
    this.plot.setData(this.plot.data);
    this.enableButtons();
  }

  countIn([low, high], xs) {
    return xs.filter((x) => low <= x && x <= high).length;
  }

  zoomToSelection(plot) {
    const { left, width } = plot.select;
    plot.setSelect({ width: 0, height: 0 }, false);
    if (width > 0) this.zoomTo([plot.posToVal(left, "x"), plot.posToVal(left + width, "x")]);
  }

  // uPlot follows only the mouse. A finger moves the cursor too, which stays where it is lifted.
  followPointers(plot) {
    const point = (event) => {
      const left = event.clientX - plot.over.getBoundingClientRect().left;
      if (event.buttons) this.pointed = plot.posToVal(left, "x");
      if (event.pointerType === "mouse") return;
      event.preventDefault();
      plot.setCursor({ left, top: plot.over.clientHeight / 2 });
    };
    plot.over.onpointerdown = point;
    plot.over.onpointermove = point;
    plot.over.ondblclick = () => this.zoomTo(null);
  }

  size() {
    const height = parseFloat(getComputedStyle(this.box).getPropertyValue("--height"));
    return { width: this.box.clientWidth, height };
  }

  // Whether this differs from what was last given.
  isNew(content) {
    const before = this.content;
    this.content = JSON.stringify(content);
    return this.content !== before;
  }

  // `series` and `columns` are uPlot's: the first of each is the x axis.
  draw(series, columns) {
    const labels = columns[0].length ? JSON.stringify(series.map((one) => one.label)) : null;
    if (this.zoom && !this.countIn(this.zoom, columns[0])) this.zoom = null;
    if (labels !== this.labels) {
      this.labels = labels;
      this.plot?.destroy();
      this.plot = labels && new uPlot(this.options(series), columns, this.box);
    } else {
      this.plot?.setData(columns);
    }
    this.enableButtons();
  }

  options(series) {
    return {
      ...this.size(),
      series,
      scales: { x: { time: false, range: (plot) => this.zoom ?? this.wholeRange(plot.data[0]) } },
      axes: [axis({ size: 26, space: 55 }), axis({ size: 52, space: 22 })],
      cursor: { drag: { setScale: false, dist: 8 }, y: false, bind: { dblclick: () => null } },
      hooks: { ready: [(plot) => this.followPointers(plot)], setSelect: [(plot) => this.zoomToSelection(plot)] },
    };
  }
}

// A row with no diode shows its Trx.
const hasDiode = (row) => row.diode_db !== null;
const levelOf = (row) => (hasDiode(row) ? `${row.diode} ${row.diode_db} dB`.trim() : "Trx");
const kelvinOf = (row) => (hasDiode(row) ? row.tcal_k : row.trx_k);
const uncertaintyOf = (row) => (hasDiode(row) ? row.u_tcal_k : row.u_trx_k);
const binOf = (row) => `${row.channel} ${row.sky_mhz}`;

// One input's Tcal with its error bars: a series for each level of each diode.
class TcalChart extends Chart {
  show(rows) {
    if (!this.isNew(rows)) return;
    // Two channels may have a bin at the same frequency. Each keeps a place of its own on the x axis.
    const oneOfEachBin = new Map(rows.map((row) => [binOf(row), row]));
    const bins = [...oneOfEachBin.values()].sort((a, b) => a.sky_mhz - b.sky_mhz);
    const levels = distinct(rows.map(levelOf));
    // For each level, the row of each bin, or undefined.
    this.rows = levels.map((level) => {
      const byBin = new Map(rows.filter((row) => levelOf(row) === level).map((row) => [binOf(row), row]));
      return bins.map((bin) => byBin.get(binOf(bin)));
    });
    const series = [{ label: "GHz", value: fixed(3) }, ...levels.map((level, at) => this.series(level, at))];
    const kelvins = this.rows.map((own) => own.map((row) => (row ? kelvinOf(row) : null)));
    this.draw(series, [bins.map((bin) => bin.sky_mhz / 1000), ...kelvins]);
  }

  options(series) {
    const options = super.options(series);
    options.scales.y = { range: (plot) => this.range(plot) };
    options.hooks.drawSeries = [(plot, index) => this.drawErrorBars(plot, index)];
    return options;
  }

  wholeRange(xs) {
    return padded(xs[0], xs.at(-1));
  }

  inView(rows) {
    const [low, high] = this.zoom ?? [-Infinity, Infinity];
    return rows.filter((row) => row && low <= row.sky_mhz / 1000 && row.sky_mhz / 1000 <= high);
  }

  series(label, at) {
    const colour = COLOURS[at % COLOURS.length];
    const value = (_plot, _kelvin, _series, bin) => {
      const row = this.rows[at]?.[bin];
      if (!row) return NO_VALUE;
      const kelvin = kelvinOf(row).toFixed(2);
      return uncertaintyOf(row) === null ? kelvin : `${kelvin} ± ${uncertaintyOf(row).toFixed(2)}`;
    };
    return { label, value, stroke: colour, paths: () => null, points: { show: true, size: 4, fill: colour } };
  }

  // Of the levels that are not switched off in the legend.
  range(plot) {
    const shown = this.rows.filter((_, at) => plot.series[at + 1].show);
    const ends = this.inView(shown.flat()).flatMap(errorBar);
    if (!ends.length) return [0, 1];
    return padded(Math.min(...ends), Math.max(...ends));
  }

  drawErrorBars(plot, index) {
    const pen = plot.ctx;
    const halfCap = 3 * devicePixelRatio;
    pen.save();
    pen.strokeStyle = plot.series[index].stroke();
    pen.lineWidth = devicePixelRatio;
    pen.beginPath();
    for (const row of this.inView(this.rows[index - 1])) {
      const x = plot.valToPos(row.sky_mhz / 1000, "x", true);
      const [bottom, top] = errorBar(row).map((kelvin) => plot.valToPos(kelvin, "y", true));
      pen.moveTo(x, bottom);
      pen.lineTo(x, top);
      for (const y of [bottom, top]) {
        pen.moveTo(x - halfCap, y);
        pen.lineTo(x + halfCap, y);
      }
    }
    pen.stroke();
    pen.restore();
  }
}

function errorBar(row) {
  const error = uncertaintyOf(row) ?? 0;
  return [kelvinOf(row) - error, kelvinOf(row) + error];
}

class SpectraChart extends Chart {
  // Each load has its pairs of MHz and dBm.
  show(spectra) {
    if (!this.isNew(spectra)) return;
    const loads = Object.keys(spectra);
    const tables = loads.map((load) => {
      const rising = [...spectra[load]].sort(([a], [b]) => a - b);
      return [rising.map(([mhz]) => mhz / 1000), rising.map(([, dbm]) => dbm)];
    });
    const series = loads.map((load) => ({ label: load, stroke: load === "hot" ? ORANGE : BLUE, value: fixed(2) }));
    this.draw([{ label: "GHz", value: fixed(3) }, ...series], tables.length ? uPlot.join(tables) : [[]]);
  }
}

class DetectorChart extends Chart {
  // Pairs of Unix time and a value in that unit.
  show(strip, unit) {
    if (!this.isNew(strip)) return;
    const [latest] = strip.at(-1) ?? [];
    const series = [{ label: "s", value: fixed(0) }, { label: unit, stroke: GREEN, value: fixed(3) }];
    this.draw(series, [strip.map(([time]) => time - latest), strip.map(([, value]) => value)]);
  }
}
