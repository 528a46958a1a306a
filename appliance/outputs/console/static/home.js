// Choosing a method, and preparing the person for it.

import { get, request } from "./api.js";
import { button, h, say } from "./dom.js";
import { field } from "./fields.js";
import { camera, panel } from "./views.js";

const drawing = (method, attributes) =>
  h("img", { src: `/static/drawings/${method.name}.svg`, alt: "", onerror: (e) => e.target.remove(), ...attributes });

export function home(box) {
  const cards = box.methods.map((method) =>
    h("a", { class: "card", href: `#/prepare/${method.name}`, id: `method-${method.name}` },
      drawing(method), h("b", {}, method.title), h("small")));
  const mirror = panel();
  const next = h("p", { class: "soft" });
  const element = h("div", { class: "stack" },
    h("h1", {}, "What shall we measure?"),
    h("div", { class: "methods" }, cards),
    h("div", { class: "card" }, h("h2", {}, "The box's own panel"), mirror.element, next));
  function update(now) {
    box.methods.forEach((method, index) => {
      const ready = now.state.methods.includes(method.name);
      cards[index].classList.toggle("unready", !ready);
      say(cards[index].lastChild, ready ? "" : "Its devices are not attached");
    });
    say(next, now.state.programme && now.state.prompt);
    mirror.update(now);
  }
  return { element, update };
}

export async function prepare(box, name) {
  const method = box.methods.find((entry) => entry.name === name);
  if (!method) return home(box);
  const { people } = await request("people");
  const fields = method.subject_keys.map((key) => field(box.subject.find((entry) => entry.key === key)));
  const who = h("input", { id: "person", list: "people", autocomplete: "off", maxlength: 100, onchange: recall });
  const video = h("input", { type: "checkbox" });
  const view = camera();
  const trouble = h("p", { class: "notice", hidden: true });
  let recalled = {};

  // One person's sizes must not stay in the form for the next.
  async function recall() {
    const { subject } = await get("person", { id: who.value.trim() });
    for (const entry of fields) {
      if (entry.get() === (recalled[entry.key] ?? null)) entry.set(subject[entry.key]);
    }
    recalled = subject;
  }

  async function start() {
    const given = [["id", who.value.trim() || null], ...fields.map((entry) => [entry.key, entry.get()])];
    const subject = Object.fromEntries(given.filter(([, value]) => value !== null));
    await request("start", { method: name, subject, keep_video: video.checked });
  }

  const element = h("div", { class: "stack" },
    h("h1", {}, method.title),
    h("div", { class: "columns" },
      h("div", { class: "card" },
        drawing(method, { class: "drawing", alt: "Where everything goes" }),
        h("ol", {}, method.placing.map((step) => h("li", {}, step)))),
      h("div", { class: "card stack" },
        method.uses_camera && view.element,
        h("label", {}, "Person", who, h("small", {}, "A pseudonym, never a real name. It links the visits.")),
        h("datalist", { id: "people" }, people.map((entry) => h("option", { value: entry.person }))),
        fields.map((entry) => entry.element),
        method.uses_camera && h("label", { class: "tick" }, video, "Keep the video on the box"),
        trouble)),
    button("Start", start, { class: "first", id: "start" }));
  function update(now) {
    const problems = new Set(now.state.devices.map((device) => device.problem).filter(Boolean));
    say(trouble, [...problems].join(" "));
    trouble.hidden = !problems.size;
    if (now.state.source === "devices") view.update(now);
  }
  return { element, update };
}
