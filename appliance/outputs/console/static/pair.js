import { post } from "./api.js";
import { h, showError } from "./dom.js";

const DIGITS = 8;

export function pair(box) {
  async function typed({ target }) {
    const code = target.value.replace(/\D/g, "");
    if (code.length < DIGITS) return;
    try {
      await post("pair", { code });
      box.paired = true;
    } catch (error) {
      showError(error.message);
      target.value = "";
    }
  }
  const input = h("input", { id: "code", inputmode: "numeric", autocomplete: "off", autofocus: true, oninput: typed });
  const element = h("div", { class: "card stack pair" },
    h("h1", {}, "Pair with the box"),
    h("label", {}, `Type the ${DIGITS} digits on the box's display.`, input),
    h("small", {}, "This is needed once. A box with no display writes the code in its log."));
  return { element };
}
