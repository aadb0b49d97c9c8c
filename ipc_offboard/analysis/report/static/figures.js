// Draws every figure of the page, and saves any of them as SVG.
"use strict";

const AXIS = { gridcolor: "#eceef1", linecolor: "#8a93a0", showline: true, zeroline: false, ticks: "outside", ticklen: 3 };
const DOUBLE_CLICK_MS = 400;
const LEGEND_PX = 32; // of one row, for which the layouts leave room
const TEMPLATE = {
  layout: {
    font: { family: "Helvetica, Arial, sans-serif", size: 12, color: "#1c2430" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", maxheight: 2000, tracegroupgap: 0 },
    xaxis: AXIS,
    yaxis: AXIS,
  },
};

function dataOf(card) {
  return JSON.parse(card.querySelector("script").textContent);
}

function saveSvg(name, markup) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([markup], { type: "image/svg+xml" }));
  link.download = `${name}.svg`;
  link.click();
}

// Plots with fixed margins, which keep them in line with each other, grow to hold their legend.
async function fitLegend(plot) {
  const { margin } = plot.layout, legend = plot.querySelector(".legend .bg");
  if (margin?.autoexpand !== false || !legend) return;
  const top = Math.max(LEGEND_PX, Math.ceil(legend.getAttribute("height")) + 2);
  if (top === margin.t) return;
  plot.style.height = `${plot.clientHeight + top - margin.t}px`;
  await Plotly.relayout(plot, { "margin.t": top, autosize: true });
}

async function drawFigure(card) {
  const plot = card.querySelector(".plot");
  const { data, layout: { height, ...layout } } = dataOf(card);
  if (height) plot.style.height = `${height}px`; // in the layout, a change of it would fix the width too
  const options = { responsive: true, displayModeBar: false, showTips: false, doubleClick: "reset", doubleClickDelay: DOUBLE_CLICK_MS };
  await Plotly.newPlot(plot, data, { template: TEMPLATE, ...layout }, options);
  await fitLegend(plot);
  plot.on("plotly_afterplot", () => fitLegend(plot)); // at another width it wraps differently
  card.querySelector(".export").onclick = async () => {
    const size = { width: plot.clientWidth, height: plot.clientHeight };
    saveSvg(card.id, await Plotly.toImage(plot, { format: "svg", imageDataOnly: true, ...size }));
  };
  return plot;
}

const plotsDrawn = Promise.all([...document.querySelectorAll(".figure")].map(drawFigure));
plotsDrawn.then(() => { document.body.dataset.drawn = "true"; });
