// The configuration, one table at a time.

import { get, post, request } from "./api.js";
import { button, h, say } from "./dom.js";
import { field } from "./fields.js";

function table({ name, title, fields: described }, values) {
  const grid = h("div", { class: "fields" });
  const saved = h("span", { role: "status" });
  let fields;
  function show() {
    fields = described.map((entry) => field(entry, values[entry.key]));
    grid.replaceChildren(...fields.map((entry) => entry.element));
  }
  async function save() {
    say(saved, "");
    const changes = Object.fromEntries(fields.filter((f) => f.changed()).map((f) => [f.key, f.get()]));
    const { awaits_broker: pending } = await request("configure", { changes: { [name]: changes } });
    Object.assign(values, changes);
    show();
    say(saved, pending ? "Saved. It is undone if the box then cannot reach its broker." : "✓ Saved.");
  }
  show();
  return h("details", { class: "card", id: `table-${name}` },
    h("summary", {}, title), grid, h("div", { class: "row" }, button("Save", save), saved));
}

export async function settings(box) {
  const [{ tables, browsers }, { settings: values }] = await Promise.all([get("settings"), request("settings")]);
  const unpair = () => confirm("Every tablet and phone will need the code again. Go on?") && post("unpair");
  const { box: name, version } = box.now.state;
  const element = h("div", { class: "stack" },
    h("h1", {}, "Settings"),
    tables.map((entry) => table(entry, values[entry.name] ?? {})),
    browsers > 0 && h("div", { class: "row" }, button(`Unpair all browsers (${browsers})`, unpair, { class: "danger" })),
    h("small", {}, `Box ${name}, Kinebox ${version}. A measurement tool, not a certified medical device.`));
  return { element, tab: "settings" };
}
