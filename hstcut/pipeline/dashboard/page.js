// Draws what the drivers have posted. Names come from files, so text is only ever set as text.
"use strict";

const BLUE = "#2f6db5", RED = "#b3261e", AMBER = "#e0a010";
const SILENT_SECONDS = 45;
const FIGURES = {
  gap: { title: "Certified gap", shown: (value) => `${+(100 * value).toPrecision(3)}%` },
  mean_confidence: { title: "Mean confidence", shown: (value) => `${value}`, top: 1 },
};
const lastNews = new Map(); // by run: its latest post, and when this browser first saw that

function element(name, attributes, ...children) {
  const made = ["svg", "rect"].includes(name)
    ? document.createElementNS("http://www.w3.org/2000/svg", name)
    : document.createElement(name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.append(...children);
  return made;
}

function duration(seconds) {
  if (seconds === null) return "unknown";
  if (seconds < 90) return `${Math.round(seconds)} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 90 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

function rate(perSecond) {
  const [factor, unit] = perSecond >= 1 ? [1, "s"] : [60, "min"];
  return `${+(perSecond * factor).toPrecision(3)} / ${unit}`;
}

function count(id, label, text, isBad) {
  return element("div", { class: isBad ? "bad" : "" }, element("b", { "data-id": id }, text), label);
}

// Each bar is [bin, bottom, top, colour], with heights from 0 to 1.
function chart(kind, label, bins, bars) {
  const attributes = { viewBox: `0 0 ${bins} 1`, preserveAspectRatio: "none", role: "img" };
  const rectangles = bars.map(([x, low, high, fill]) =>
    element("rect", { x, y: 1 - high, width: 1, height: high - low, fill, "shape-rendering": "crispEdges" }));
  return element("svg", { ...attributes, class: kind, "aria-label": label }, ...rectangles);
}

function strip({ size, done, failed, warned }) {
  const bars = size.flatMap((all, bin) => [
    [bin, 0, done[bin] / all, BLUE],
    ...(warned[bin] ? [[bin, 0.5, 1, AMBER]] : []),
    ...(failed[bin] ? [[bin, 0, 1, RED]] : []),
  ]);
  return chart("strip", "Progress over the corpus", size.length, bars);
}

function plot(name, ranges) {
  const { title, shown, top } = FIGURES[name];
  if (!ranges.some(Boolean)) return [];
  const most = top ?? Math.max(...ranges.map((range) => (range ? range[1] : 0)));
  const bars = ranges.flatMap((range, bin) => {
    if (!range) return [];
    const [low, high] = range.map((value) => (0.96 * value) / (most || 1));
    return [[bin, low, high + 0.03, BLUE]];
  });
  const scale = element("span", { class: "quiet" }, ` from 0 to ${shown(most)}`);
  return [element("h2", {}, title, scale), chart("plot", title, ranges.length, bars)];
}

function findings(title, id, list) {
  const items = list.map(([name, text]) => element("li", {}, element("bdi", {}, name), text));
  return list.length ? [element("h2", {}, title), element("ul", { "data-id": id }, ...items)] : [];
}

function picture(latest) {
  if (!latest) return [];
  const image = element("img", { alt: "The latest result", src: `data:image/jpeg;base64,${latest[1]}` });
  const caption = element("figcaption", {}, element("bdi", {}, latest[0]));
  return [element("h2", {}, "Latest picture"), element("figure", {}, image, caption)];
}

function stateOf(run) {
  if (lastNews.get(run.results)?.posted !== run.posted) {
    lastNews.set(run.results, { posted: run.posted, seen: Date.now() });
  }
  const silence = (Date.now() - lastNews.get(run.results).seen) / 1000;
  return run.state === "running" && silence > SILENT_SECONDS
    ? `no word from the driver for ${duration(silence)}`
    : run.state;
}

function section(run) {
  const state = stateOf(run), isRunning = state === "running";
  return element("section", {},
    element("h1", {}, element("bdi", {}, run.results)),
    element("p", { class: "quiet", "data-id": "state" }, state),
    element("div", { class: "counts" },
      count("done", "done", run.done.toLocaleString("en")),
      count("failed", "failed", run.failed.toLocaleString("en"), run.failed),
      count("pending", "pending", run.pending.toLocaleString("en")),
      count("warned", "with a warning", run.warned.toLocaleString("en")),
      count("rate", "instances", isRunning ? rate(run.rate) : "-"),
      count("left", "left", isRunning ? duration(run.seconds_left) : "-")),
    element("div", { class: "columns" },
      element("div", {},
        element("h2", {}, "The corpus, in order",
          element("span", { class: "quiet" }, " blue is done, amber has a warning, red failed")),
        strip(run.bins),
        element("p", { class: "ends quiet" }, ...run.ends.map((name) => element("bdi", {}, name))),
        ...Object.entries(run.figures).flatMap(([name, ranges]) => plot(name, ranges))),
      element("div", {}, ...picture(run.picture))),
    ...findings("Latest failures", "failures", run.failures),
    ...findings("Latest warnings", "warnings", run.warnings));
}

async function refresh() {
  const notice = document.getElementById("notice");
  try {
    const runs = await (await fetch("hstcut.json")).json();
    runs.sort((a, b) => (b.state === "running") - (a.state === "running") || a.results.localeCompare(b.results));
    const sections = runs.map(section);
    // Redrawing would drop text that is being copied.
    if (getSelection().isCollapsed) document.getElementById("runs").replaceChildren(...sections);
    notice.textContent = runs.length ? "" : "No run has reported yet.";
  } catch {
    notice.textContent = "The scheduler does not answer: the run has ended, or the link is cut.";
  }
  setTimeout(refresh, 1000);
}

refresh();
