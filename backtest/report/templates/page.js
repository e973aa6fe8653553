"use strict";
(() => {
  const { theme, slots, arrays } = JSON.parse(document.getElementById("charts").textContent);
  const PRINT_WIDTH = 850; // A4 less its margins, at the zoom that page.css gives a printed plot
  const SAVED_WIDTH = 1100;
  const HOVER_REACH = 6; // pixels
  const TOUCH = matchMedia("(pointer: coarse)").matches;
  const SAVE = { name: "save", title: "Save as a picture", icon: window.Plotly?.Icons.camera, click: savePicture };
  // Given any other config, plotly would start the chart anew and forget its zoom.
  const CONFIG = { displaylogo: false, showTips: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", SAVE]] };
  const all = (selector) => [...document.querySelectorAll(selector)];
  const figures = all("figure.chart");
  const menus = all("select[data-choice]");
  // The browser's own memory of a menu would come back without the page that goes with it.
  const chosen = history.state ?? {};
  const hiddenLines = new Map(figures.map((figure) => [figure, new Set()]));
  const nearScreen = new Set();
  const drawn = new Map();
  const decoded = new Map();
  let printing = false;

  // Dates go to plotly as text: it would read numbers in the reader's time zone.
  const isoTime = (time) => (Number.isNaN(time) ? null : new Date(time).toISOString().slice(0, -1));
  const DECODERS = {
    float32: (bytes) => new Float32Array(bytes),
    float64: (bytes) => new Float64Array(bytes),
    int32: (bytes) => new Int32Array(bytes),
    days: (bytes) => Array.from(new Int32Array(bytes), (day) => isoTime(day * 864e5).slice(0, 10)),
    times: (bytes) => Array.from(new Float64Array(bytes), isoTime),
  };

  function array(place) {
    if (!decoded.has(place)) {
      const [kind, base64] = arrays[place];
      const text = atob(base64);
      const bytes = new Uint8Array(text.length);
      for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
      decoded.set(place, DECODERS[kind](bytes.buffer));
    }
    return decoded.get(place);
  }

  function unpack(value) {
    if (value === null || typeof value !== "object") return value;
    if (Array.isArray(value)) return value.map(unpack);
    if ("$array" in value) return array(value.$array);
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, unpack(item)]));
  }

  const suits = (when) =>
    Object.entries(when).every(([name, value]) => name === "when" || chosen[name] === value);
  const chartOf = (figure) => slots[figure.dataset.slot].find((chart) => suits(chart.when));

  function draw(figure) {
    const chart = chartOf(figure);
    const plot = figure.querySelector(".plot");
    if (!chart || figure.closest(".fold:not([open])") || !plot.clientWidth) return;
    const across = figure.parentElement.matches(".columns") && figure.parentElement.children.length > 1 ? 2 : 1;
    const width = printing ? PRINT_WIDTH / across - 15 * (across - 1) : plot.clientWidth;
    const last = drawn.get(figure);
    if (last?.chart === chart && last.width === width) return;
    drawn.set(figure, { chart, width });
    // While the revision stands, plotly keeps the reader's zoom.
    const uirevision = slots[figure.dataset.slot].indexOf(chart) + 1;
    const layout = { template: theme, uirevision, ...unpack(chart.layout), width, height: chart.height };
    if (layout.meta?.fit_y_to_zoom) layout.yaxis.fixedrange = true;
    // Under a finger, a chart that zooms would stop the page from scrolling.
    if (TOUCH) layout.dragmode = plot.layout?.dragmode ?? false;
    // Plotly would remember a hidden line by its place, which another line may now have.
    layout.legend = { ...layout.legend, uirevision: 0 };
    const traces = unpack(chart.traces);
    for (const trace of traces) if (hiddenLines.get(figure).has(lineOf(trace))) trace.visible = "legendonly";
    Plotly.react(plot, traces, layout, CONFIG);
    if (!last) listen(figure, plot);
    fitY(plot);
    offerLegendToKeys(plot);
  }

  const lineOf = (trace) => trace.legendgroup ?? trace.name;

  function listen(figure, plot) {
    plot.on("plotly_relayout", () => fitY(plot));
    plot.on("plotly_afterplot", () => offerLegendToKeys(plot));
    plot.on("plotly_beforehover", (event) => hoverOnMark(plot, event));
    plot.on("plotly_restyle", () => {
      for (const trace of plot.data) hiddenLines.get(figure)[trace.visible === "legendonly" ? "add" : "delete"](lineOf(trace));
      fitY(plot);
    });
    if (TOUCH && plot.layout.meta?.fit_y_to_zoom) {
      const button = Object.assign(document.createElement("button"), { className: "zoom", textContent: "Drag to zoom" });
      button.ariaPressed = false;
      button.onclick = () => {
        button.ariaPressed = !plot.layout.dragmode;
        Plotly.relayout(plot, { dragmode: plot.layout.dragmode ? false : "zoom" });
      };
      plot.after(button);
    }
  }

  function offerLegendToKeys(plot) {
    for (const item of plot.querySelectorAll(".legend .traces")) {
      const name = item.querySelector(".legendtext").dataset.unformatted;
      const trace = plot.data.find((each) => each.name === name && each.showlegend !== false);
      if (!trace) continue;
      const shown = trace.visible !== "legendonly";
      Object.assign(item, { tabIndex: 0, role: "checkbox", ariaChecked: shown, ariaLabel: item.textContent });
      item.onkeydown = (event) => {
        if (event.key !== " " && event.key !== "Enter") return;
        event.preventDefault();
        const places = [...plot.data.keys()].filter((place) => lineOf(plot.data[place]) === lineOf(trace));
        Plotly.restyle(plot, { visible: shown ? "legendonly" : true }, places);
      };
    }
  }

  // Many days share a pixel, so near a mark such as a violation, its own day is the one to show.
  function hoverOnMark(plot, { target, clientX, clientY }) {
    const axis = target.dataset?.subplot?.slice(1);
    const marks = plot.data.filter((trace) => trace.meta === "draws_hover" && trace.visible !== "legendonly" && (trace.yaxis ?? "y") === axis);
    if (!marks.length) return true;
    const { xaxis, [axis.replace("y", "yaxis")]: yaxis } = plot.layout;
    const number = (x) => (xaxis.type === "date" ? Date.parse(`${x.replace(" ", "T")}${x.length > 10 ? "Z" : ""}`) : x);
    const [[left, right], [bottom, top]] = [xaxis.range.map(number), yaxis.range];
    const box = target.getBoundingClientRect();
    let [nearest, xval] = [HOVER_REACH, null];
    for (const { x, y } of marks) {
      for (let i = 0; i < x.length; i++) {
        const across = box.left + (box.width * (number(x[i]) - left)) / (right - left) - clientX;
        const down = box.top + (box.height * (top - y[i])) / (top - bottom) - clientY;
        if (Math.hypot(across, down) < nearest) [nearest, xval] = [Math.hypot(across, down), number(x[i])];
      }
    }
    if (xval !== null) Plotly.Fx.hover(plot, { xval }, "xy");
    return xval === null;
  }

  function savePicture(plot) {
    const { title, titled } = chartOf(plot.closest("figure"));
    const { data, layout } = plot;
    const filename = title.toLowerCase().match(/[\p{L}\p{N}]+/gu).join("-").slice(0, 100);
    const size = { width: SAVED_WIDTH, height: titled.height, scale: 2 };
    Plotly.downloadImage({ data, layout: { ...layout, ...titled } }, { format: "png", filename, ...size });
  }

  // Plotly scales an axis to all the data, so one crash would flatten every period zoomed into.
  function fitY(plot) {
    const { meta, xaxis, yaxis } = plot.layout;
    if (!meta?.fit_y_to_zoom) return;
    const [from, to] = xaxis.range;
    let top = 0;
    for (const { x, y, visible, yaxis: otherAxis } of plot.data) {
      if (otherAxis || visible === "legendonly") continue;
      for (let i = 0; i < x.length; i++) if (x[i] >= from && x[i] <= to && y[i] > top) top = y[i];
    }
    if (top > 0 && yaxis.range[1] !== 1.05 * top) Plotly.relayout(plot, { "yaxis.range": [0, 1.05 * top] });
  }

  function applyChoices() {
    for (const menu of menus) menu.value = chosen[menu.dataset.choice];
    for (const element of all("[data-when]")) element.hidden = !suits(element.dataset);
    for (const figure of figures) {
      const chart = chartOf(figure);
      figure.hidden = !chart;
      if (!chart) continue;
      figure.querySelector("figcaption").textContent = chart.title;
      figure.querySelector(".note").textContent = chart.caption;
      const plot = figure.querySelector(".plot");
      plot.style.height = `${chart.height}px`;
      plot.hidden = !chart.traces.length;
    }
    nearScreen.forEach(draw);
  }

  for (const menu of menus) {
    // A page that was drawn anew may no longer offer what was chosen.
    if (![...menu.options].some(({ value }) => value === chosen[menu.dataset.choice])) chosen[menu.dataset.choice] = menu.value;
    menu.addEventListener("change", () => {
      chosen[menu.dataset.choice] = menu.value;
      history.replaceState(chosen, "");
      applyChoices();
    });
  }
  applyChoices();
  // A link within the page starts an entry of the history, which has no choices yet.
  addEventListener("hashchange", () => history.replaceState(chosen, ""));

  for (const button of all("button.copy")) {
    button.addEventListener("click", () => {
      // Unlike navigator.clipboard, this also works on a page that is served without TLS.
      getSelection().selectAllChildren(button.nextElementSibling);
      if (document.execCommand("copy")) button.textContent = "Copied";
    });
    button.addEventListener("blur", () => (button.textContent = "Copy"));
  }

  const folds = all(".fold");
  for (const fold of folds) {
    fold.addEventListener("toggle", () => nearScreen.forEach(draw));
    document.querySelector(`nav a[href="#${fold.id}"]`).addEventListener("click", () => (fold.open = true));
  }
  document.getElementById("unfold")?.addEventListener("click", () => folds.forEach((fold) => (fold.open = true)));

  // A figure is drawn when the reader comes near it, so that a large page opens at once.
  const watcher = new IntersectionObserver(
    (entries) => {
      for (const { target, isIntersecting } of entries) {
        if (isIntersecting) nearScreen.add(target);
        else nearScreen.delete(target);
      }
      nearScreen.forEach(draw);
    },
    { rootMargin: "200px" },
  );
  figures.forEach((figure) => watcher.observe(figure));
  addEventListener("resize", () => nearScreen.forEach(draw));
  addEventListener("beforeprint", () => {
    printing = true;
    figures.forEach(draw);
  });
  addEventListener("afterprint", () => {
    printing = false;
    figures.forEach(draw);
  });
})();
