// A form's field, from the description that the box gives of a setting.

import { h, words } from "./dom.js";

const UNITS = { mm: "mm", kg: "kg", deg: "°", hz: "Hz", mb: "MB", s: "s", m: "m" };

function title(key) {
  const [, name, unit] = key.match(/^(.+?)(?:_(mm|kg|deg|hz|mb|s|m))?$/);
  return words(name) + (unit ? ` (${UNITS[unit]})` : "");
}

const asText = (value) => (value == null ? "" : typeof value === "object" ? JSON.stringify(value) : `${value}`);

// What cannot be parsed goes to the box as typed, and the box says what is wrong with it.
function parse(text, type) {
  if (text === "" || type === "string") return text || null;
  try {
    return JSON.parse(["number", "integer"].includes(type) ? text.replace(/,(?=\d{1,2}$)/, ".") : text);
  } catch {
    return text;
  }
}

export function field({ key, type, choices, description, default: usual }, value) {
  const options = type === "boolean" ? ["true", "false"] : choices;
  const label = (option) => ({ true: "Yes", false: "No" })[option] ?? words(`${option}`);
  const input = options
    ? h("select", { name: key },
        h("option", { value: "" }, usual == null ? "" : usual === "default" ? "Default" : `${label(usual)} (default)`),
        options.map((option) => option !== "default" && h("option", { value: option }, label(option))))
    : h("input", {
        name: key,
        type: key === "password" ? "password" : "text",
        placeholder: asText(usual),
        inputmode: ["number", "integer"].includes(type) && "decimal",
        autocomplete: "off",
        autocapitalize: "off",
      });
  const set = (next) => (input.value = next === "default" ? "" : asText(next));
  const first = set(value);
  return {
    key,
    set,
    element: h("label", {}, title(key), input, h("small", {}, description.replaceAll("`", ""))),
    get: () => parse(input.value.trim(), type),
    changed: () => input.value !== first,
  };
}
