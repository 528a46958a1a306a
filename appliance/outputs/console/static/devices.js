// What is attached, calibrating the cameras, assigning the sensors, and the sheets to print.

import { post } from "./api.js";
import { button, h, say } from "./dom.js";
import { camera } from "./views.js";

const STATES = { ok: "✓ Working", opening: "… Opening", lost: "? Lost", fault: "✕ Fault" };

function calibration() {
  const view = camera();
  const vertical = h("select", {},
    h("option", { value: "floor" }, "Lying on the floor or a table"),
    h("option", { value: "wall" }, "Upright against a wall"),
    h("option", { value: "" }, "Nowhere: the vertical is not needed"));
  const ask = (body) => () => post("calibration", body());
  const before = h("div", { class: "stack" },
    h("p", {}, "Stick the printed board on something flat, and move it as the box asks. " +
      "Calibrate again whenever a camera has moved."),
    h("label", {}, "At the end, the board will rest", vertical),
    button("Calibrate", ask(() => ({ do: "start", vertical: vertical.value || null })), { id: "calibrate" }));
  const [message, progress] = [h("p", { id: "calibration", "aria-live": "polite" }), h("progress")];
  const during = h("div", { class: "row" }, progress,
    button("Finish now", ask(() => ({ do: "finish" }))), button("Cancel", ask(() => ({ do: "cancel" }))));
  function update(now) {
    const status = now.calibration;
    say(message, status.message);
    message.className = status.running ? "prompt" : status.message && !status.saved ? "notice" : "";
    progress.value = status.progress;
    [before.hidden, during.hidden] = [status.running, !status.running];
    view.update(now);
  }
  const element = h("div", { class: "card stack" }, h("h2", {}, "Cameras"), view.element, message, before, during);
  return { element, update };
}

export function devices(box) {
  const list = h("ul", { class: "list" });
  const cameras = calibration();
  const roles = [...new Set(box.methods.flatMap((method) => method.sensors))];
  const element = h("div", { class: "columns" },
    cameras.element,
    h("div", { class: "stack" },
      h("div", { class: "card" }, h("h2", {}, "Attached"), list),
      h("div", { class: "card" }, h("h2", {}, "Which sensor goes where"),
        h("p", {}, "Tap a place, then shake the sensor that goes there."),
        h("div", { class: "row" }, roles.map((role) => button(role, () => post("assign", { role }))))),
      h("div", { class: "card" }, h("h2", {}, "Markers, sticker and board"),
        h("p", {}, "Print at actual size, and check the ruler."),
        h("div", { class: "row" }, ["A4", "Letter"].map((paper) =>
          h("a", { class: "button", href: `/api/sheets?paper=${paper.toLowerCase()}` }, `PDF, ${paper}`))))));
  function update(now) {
    const rows = now.state.devices.map((device) => h("li", {},
      h("b", {}, device.name), ` ${STATES[device.state]}`, device.role && ` as ${device.role}`,
      device.problem && h("p", { class: "notice" }, device.problem)));
    list.replaceChildren(...(rows.length ? rows : [h("li", {}, "Nothing. Plug in a camera, or switch on a sensor.")]));
    cameras.update(now);
  }
  return { element, update, tab: "devices" };
}
