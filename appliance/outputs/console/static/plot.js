// The live angles: a plot of the last seconds, and a figure for the leg, which no camera sees.

import { h, svg, words } from "./dom.js";

const SPAN_S = 12;
const MOST_LINES = 3;
const [LEFT, RIGHT, TOP, BOTTOM] = [40, 396, 8, 152];

export function plot(labels) {
  const picture = svg("svg", { class: "plot", viewBox: "0 0 400 160", role: "img", "aria-label": "Live angles" });
  const legend = h("div", { class: "legend" });
  const element = h("div", { class: "card" }, picture, legend);

  function update(all, counted) {
    const [end, latest] = all.at(-1) ?? [0, {}];
    const rows = all.filter(([time]) => time > end - SPAN_S);
    const seen = new Set(rows.flatMap(([, angles]) => Object.keys(angles)));
    const wanted = Object.keys(labels).length ? Object.keys(labels) : [...seen];
    const names = wanted.filter((name) => seen.has(name)).slice(0, MOST_LINES);
    if (seen.has(counted) && !names.includes(counted)) names[MOST_LINES - 1] = counted;
    const values = rows.flatMap(([, angles]) => names.map((name) => angles[name] ?? 0));
    const [least, most] = [Math.min(0, ...values), Math.max(10, ...values)];
    const step = [5, 10, 15, 30, 45, 90].find((size) => (most - least) / size <= 5) ?? 180;
    const [low, high] = [step * Math.floor(least / step), step * Math.ceil(most / step)];
    const x = (time) => RIGHT - ((end - time) / SPAN_S) * (RIGHT - LEFT);
    const y = (angle) => BOTTOM - ((angle - low) / (high - low)) * (BOTTOM - TOP);
    const ticks = Array.from({ length: (high - low) / step + 1 }, (_, index) => low + index * step);
    const path = (name) => rows.map(([time, angles], index) => angles[name] == null ? "" :
      `${rows[index - 1]?.[1][name] == null ? "M" : "L"}${x(time).toFixed(1)} ${y(angles[name]).toFixed(1)}`);
    picture.replaceChildren(
      ...ticks.flatMap((tick) => [
        svg("path", { class: "grid", d: `M${LEFT} ${y(tick)}H${RIGHT}` }),
        svg("text", { x: LEFT - 5, y: y(tick) + 4, "text-anchor": "end" }, `${tick}°`)]),
      ...names.map((name, index) => svg("path", { class: `s${index}`, d: path(name).join("") })));
    legend.replaceChildren(...names.map((name, index) => h("span", {},
      svg("svg", { viewBox: "0 0 24 6" }, svg("path", { class: `s${index}`, d: "M0 3H24" })),
      `${labels[name] ?? words(name)} `,
      h("b", {}, latest[name] == null ? "?" : `${Math.round(latest[name])}°`))));
  }
  return { element, update };
}

export function legFigure() {
  const leg = svg("path");
  const picture = svg("svg", { class: "figure", viewBox: "-150 -125 300 270", role: "img", "aria-label": "The leg" },
    svg("circle", { cy: -103, r: 16 }), svg("path", { class: "body", d: "M0 -76V130h20" }), leg);
  const element = h("div", { class: "card", hidden: true }, picture);

  function update({ hip_flexion: hip, knee_flexion: knee }) {
    if (hip == null || knee == null) return leg.removeAttribute("d");
    const along = (length, degrees) =>
      `l${length * Math.sin((degrees * Math.PI) / 180)} ${length * Math.cos((degrees * Math.PI) / 180)}`;
    leg.setAttribute("d", `M0 0${along(66, hip)}${along(64, hip - knee)}${along(20, hip - knee + 90)}`);
    element.hidden = false;
  }
  return { element, update };
}
