// An assessment in progress.

import { request } from "./api.js";
import { button, h, say } from "./dom.js";
import { legFigure, plot } from "./plot.js";
import { camera, panel } from "./views.js";

export function measuring(box) {
  const method = box.methods.find((entry) => entry.name === box.now.state.assessment.method);
  const prompt = h("p", { class: "prompt", "aria-live": "polite" });
  const [count, countWords, look] = [h("b", { id: "count" }), h("span", { class: "soft" }), h("span")];
  const [view, figure, angles, mirror] = [camera(), legFigure(), plot(method.angles), panel()];
  const cancel = () => confirm("Discard this measurement?") && request("cancel");
  const actions = h("div", { class: "row" },
    button("Stop and see the result", () => request("stop"), { class: "first", id: "stop" }),
    button("Discard", cancel));
  const element = h("div", { class: "stack" },
    h("div", { class: "card" }, prompt, h("div", { class: "count" }, count, countWords, look)),
    h("div", { class: "columns" },
      h("div", { class: "stack" }, view.element, figure.element, actions),
      h("div", { class: "stack" }, angles.element, mirror.element)));

  function update(now) {
    const running = now.state.assessment;
    if (!running) return;
    const { repetitions, target_repetitions: target, angle } = running.count;
    say(prompt, now.state.prompt);
    say(count, target ? `${repetitions} of ${target}` : `${repetitions}`);
    say(countWords, repetitions === 1 && !target ? "repetition" : "repetitions");
    say(look, `${now.panel.look.symbol} ${now.panel.look.title}`);
    actions.hidden = now.state.phase === "finishing";
    view.update(now);
    figure.update(box.angles.rows.at(-1)?.[1] ?? {});
    angles.update(box.angles.rows, angle);
    mirror.update(now);
  }
  return { element, update };
}
