// One time for the whole page: the slider, the 3D scene, and a cursor on every plot against time.
"use strict";

// To the time under the pointer, once it is clear that this is no drag and no double-click.
function seekOnClick(plot, seek) {
  let press = null, timer = null;
  plot.addEventListener("pointerdown", (event) => {
    const isSecond = press !== null && event.timeStamp - press.timeStamp < DOUBLE_CLICK_MS;
    press = event;
    clearTimeout(timer);
    if (isSecond || event.button !== 0 || !event.target.matches(".nsewdrag")) return;
    const { left, width } = event.target.getBoundingClientRect(), [from, to] = plot.layout.xaxis.range;
    const time = from + ((event.clientX - left) / width) * (to - from);
    // While the button is down, plotly covers the page, so the plot does not hear it come up.
    document.addEventListener("pointerup", (release) => {
      const isDrag = Math.hypot(release.clientX - event.clientX, release.clientY - event.clientY) >= 8;
      if (!isDrag) timer = setTimeout(() => seek(time), DOUBLE_CLICK_MS);
    }, { once: true, capture: true });
  }, true);
}

function startPlayback(card, plots) {
  const flights = dataOf(card).map(readFlight);
  const [stage, slider, clock, play] = ["stage", "slider", "clock", "play"].map((id) => document.getElementById(id));
  const view = { azimuth: -1.1, elevation: 0.5, zoom: 1 };
  const cursors = plots.map((plot) => plot.appendChild(Object.assign(document.createElement("div"), { className: "cursor" })));
  const first = Math.min(...flights.map(({ frames }) => frames[0].time));
  const last = Math.max(...flights.map(({ frames }) => frames.at(-1).time));
  let time = 0, animation = null, isLinking = false;

  function seek(wanted) {
    slider.value = time = Math.min(last, Math.max(first, wanted));
    const phase = flights.length === 1 ? flights[0].phases.findLast(([start]) => start <= time) : null;
    clock.textContent = `${time.toFixed(2)} s${phase ? ` · ${phase[1]}` : ""}`;
    drawScene(stage, flights, view, time);
    plots.forEach((plot, index) => {
      const { margin, xaxis: { range: [from, to] } } = plot.layout, share = (time - from) / (to - from);
      cursors[index].hidden = share < 0 || share > 1;
      const left = margin.l + share * (plot.clientWidth - margin.l - margin.r);
      Object.assign(cursors[index].style, { left: `${left}px`, top: `${margin.t}px`, bottom: `${margin.b}px` });
    });
  }

  function pause() {
    cancelAnimationFrame(animation);
    animation = null;
    play.textContent = "Play";
  }

  function advance(nowMs, beforeMs = nowMs) {
    seek(time + (nowMs - beforeMs) / 1000);
    if (time >= last) pause();
    else animation = requestAnimationFrame((nextMs) => advance(nextMs, nowMs));
  }

  async function linkZoom(source) {
    if (isLinking) return;
    isLinking = true;
    const others = plots.filter((plot) => plot !== source);
    await Promise.all(others.map((plot) => Plotly.relayout(plot, { "xaxis.range": [...source.layout.xaxis.range] })));
    isLinking = false;
    seek(time);
  }

  Object.assign(slider, { min: first, max: last, oninput: () => seek(slider.valueAsNumber) });
  play.onclick = () => {
    if (animation !== null) return pause();
    if (time >= last) seek(first);
    play.textContent = "Pause";
    animation = requestAnimationFrame(advance);
  };
  stage.onpointerdown = (event) => stage.setPointerCapture(event.pointerId);
  stage.onpointermove = (event) => {
    if (!stage.hasPointerCapture(event.pointerId)) return;
    view.azimuth -= event.movementX / 150;
    view.elevation = Math.min(Math.PI / 2, Math.max(0, view.elevation + event.movementY / 150));
    seek(time);
  };
  stage.onwheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return; // the bare wheel scrolls the page
    event.preventDefault();
    view.zoom = Math.min(8, Math.max(0.5, view.zoom * (event.deltaY < 0 ? 1.1 : 1 / 1.1)));
    seek(time);
  };
  card.querySelector(".export").onclick = () => saveSvg(card.id, new XMLSerializer().serializeToString(stage));
  for (const plot of plots) {
    plot.on("plotly_relayout", () => linkZoom(plot));
    seekOnClick(plot, seek);
  }
  new ResizeObserver(() => requestAnimationFrame(() => seek(time))).observe(stage); // which may resize it
  seek(Number(card.querySelector("script").dataset.time));
}

plotsDrawn.then((plots) => {
  const card = document.getElementById("playback");
  if (card) startPlayback(card, plots.filter((plot) => plot.layout.meta === "time"));
});
