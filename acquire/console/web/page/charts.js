"use strict";
// The page's three charts, drawn by uPlot. It sets every label as textContent.

const COLOURS = ["#56b4e9", "#ff8c42", "#3ddc97", "#e79bd0", "#ffd23f", "#ffffff"];
const [BLUE, ORANGE, GREEN] = COLOURS;
const NO_VALUE = "–";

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
class Chart {
  constructor(box) {
    this.box = box;
    this.plot = null;
    this.labels = null;
    this.content = null;
    new ResizeObserver(() => this.plot?.setSize(this.size())).observe(box);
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
  draw(series, columns, options = {}) {
    const labels = columns[0].length ? JSON.stringify(series.map((one) => one.label)) : null;
    if (labels !== this.labels) {
      this.labels = labels;
      this.plot?.destroy();
      this.plot = labels && new uPlot({ ...this.options(series), ...options }, columns, this.box);
    } else {
      this.plot?.setData(columns);
    }
  }

  options(series) {
    return {
      ...this.size(),
      series,
      scales: { x: { time: false } },
      axes: [axis({ size: 26, space: 55 }), axis({ size: 46, space: 22 })],
      cursor: { drag: { x: false }, y: false },
    };
  }
}

const levelOf = (row) => `${row.diode} ${row.diode_db} dB`.trim();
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
    const kelvins = this.rows.map((own) => own.map((row) => row?.tcal_k ?? null));
    this.draw(series, [bins.map((bin) => bin.sky_mhz / 1000), ...kelvins], {
      scales: { x: { time: false, range: (_, low, high) => padded(low, high) }, y: { range: () => this.range() } },
      hooks: { drawSeries: [(plot, index) => this.drawErrorBars(plot, index)] },
    });
  }

  series(label, at) {
    const colour = COLOURS[at % COLOURS.length];
    const value = (_plot, _kelvin, _series, bin) => {
      const row = this.rows[at]?.[bin];
      if (!row) return NO_VALUE;
      return row.u_tcal_k === null ? row.tcal_k.toFixed(2) : `${row.tcal_k.toFixed(2)} ± ${row.u_tcal_k.toFixed(2)}`;
    };
    return { label, value, stroke: colour, paths: () => null, points: { show: true, size: 4, fill: colour } };
  }

  range() {
    const ends = this.rows.flat().filter(Boolean).flatMap(errorBar);
    return padded(Math.min(...ends), Math.max(...ends));
  }

  drawErrorBars(plot, index) {
    const pen = plot.ctx;
    const halfCap = 3 * devicePixelRatio;
    pen.save();
    pen.strokeStyle = plot.series[index].stroke();
    pen.lineWidth = devicePixelRatio;
    pen.beginPath();
    for (const row of this.rows[index - 1].filter(Boolean)) {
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
  const error = row.u_tcal_k ?? 0;
  return [row.tcal_k - error, row.tcal_k + error];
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
