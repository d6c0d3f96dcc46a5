// Draws each [data-chart] with uPlot, and again when its data or its width changes.
"use strict";

const drawCharts = (() => {
  const { zone, currency } = document.documentElement.dataset;
  const numbers = (options) => new Intl.NumberFormat("en", options).format;
  const dates = (options) => {
    const format = new Intl.DateTimeFormat("en-GB", { timeZone: zone, day: "numeric", month: "short", ...options });
    return (seconds) => format.format(seconds * 1000);
  };
  const inMoney = { style: "currency", currency, minimumFractionDigits: 0 };
  const exact = {
    time: dates({ year: "numeric", hour: "2-digit", minute: "2-digit" }),
    day: dates({ year: "numeric" }),
    count: numbers({ maximumFractionDigits: 1 }),
    number: numbers({ maximumFractionDigits: 2 }),
    share: numbers({ style: "percent", maximumFractionDigits: 1 }),
    money: numbers({ ...inMoney, maximumFractionDigits: 0 }),
  };
  const brief = {
    ...exact,
    time: dates({}),
    day: dates({}),
    money: numbers({ ...inMoney, notation: "compact", maximumFractionDigits: 2 }),
  };
  const month = dates({ day: undefined, year: "numeric" });
  const steps = uPlot.paths.stepped({ align: 1 });
  const looks = {
    line: { stroke: "#0b6480" },
    filled: { stroke: "#0b6480", fill: "#0b648026", paths: steps, width: 1 },
    steps: { stroke: "#1b2733", paths: steps },
    dashed: { stroke: "#b06a00", dash: [8, 5] },
    dotted: { stroke: "#a4231b", dash: [2, 3], paths: steps },
    band: { stroke: "#7fa9b8", width: 1, paths: steps },
    point: { stroke: "#b06a00", class: "point", points: { show: true, size: 12, fill: "#b06a00" } },
  };
  const DAY = 86400;
  const dayTicks = [1, 2, 7, 14, 30, 60, 90, 180, 365, 730, 1825].map((days) => days * DAY);
  const wholeTicks = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9].flatMap((power) => [1, 2, 5].map((each) => each * 10 ** power));

  function axis(unit) {
    const inTime = unit === "time" || unit === "day";
    return {
      stroke: "#546270",
      font: `12px ${getComputedStyle(document.body).fontFamily}`,
      grid: { stroke: "#e9eef2", width: 1 },
      ticks: { show: false },
      values: (_, ticks) => ticks.map(inTime && ticks.at(-1) - ticks[0] > 300 * DAY ? month : brief[unit]),
      ...(inTime ? { incrs: dayTicks, space: 66 } : {}),
      ...(unit === "count" ? { incrs: wholeTicks } : {}),
    };
  }

  function yRange(unit) {
    if (unit === "share") return (_, low) => [Math.min(0.8, Math.floor((low ?? 0) * 10 - 0.2) / 10) * (low > 0.1), 1.01];
    return (_, low, high) => [Math.min(0, low), Math.max(1, high) * 1.08];
  }

  function draw(holder) {
    const chart = JSON.parse(holder.dataset.chart);
    const inTime = chart.x_unit === "time" || chart.x_unit === "day";
    const value = (unit) => (_, each) => (each == null ? "" : exact[unit](each));
    const edges = chart.series.flatMap((series, at) => (series.look === "band" ? [at + 1] : []));
    const options = {
      width: holder.clientWidth,
      height: holder.closest(".small") ? 135 : 245,
      padding: [8, 20, 0, 0],
      tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), zone),
      scales: {
        x: { time: inTime, range: (_, low, high) => (inTime ? [Math.min(low, high - 2 * DAY), high] : [low, high]) },
        y: { range: yRange(chart.y_unit) },
      },
      bands: edges.length ? [{ series: edges, fill: "#0b648026" }] : [],
      cursor: { y: false, drag: { x: false } },
      legend: { markers: { dash: (_, at) => ({ dashed: "dashed", dotted: "dotted" })[chart.series[at - 1].look] ?? "solid" } },
      axes: [
        { ...axis(chart.x_unit), size: 24, ...(inTime ? {} : { label: chart.x_label, labelSize: 18, space: 70, labelFont: axis().font }) },
        { ...axis(chart.y_unit), size: chart.y_unit === "money" ? 62 : 46 },
      ],
      series: [
        { label: chart.x_label, value: value(chart.x_unit) },
        ...chart.series.map((series) => ({
          label: series.label,
          width: 2,
          spanGaps: true,
          points: { show: chart.x.length < 8 },
          value: value(chart.y_unit),
          ...looks[series.look],
        })),
      ],
    };
    return new uPlot(options, [chart.x, ...chart.series.map((series) => series.values)], holder);
  }

  const drawn = new Map();
  return () => {
    for (const [holder, { plot, key }] of drawn) {
      if (holder.isConnected && key === holder.clientWidth + holder.dataset.chart) continue;
      plot.destroy();
      drawn.delete(holder);
    }
    for (const holder of document.querySelectorAll("[data-chart]")) {
      if (!drawn.has(holder)) drawn.set(holder, { key: holder.clientWidth + holder.dataset.chart, plot: draw(holder) });
    }
  };
})();

document.documentElement.classList.add("has-scripts");
addEventListener("resize", drawCharts);
drawCharts();
