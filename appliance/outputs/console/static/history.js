// The people, their visits, and one result.

import { get, request } from "./api.js";
import { QUALITY, button, h } from "./dom.js";

const PAGE = 50;
const when = (time) => time.slice(0, 16).replace("T", " ");

async function visits(box, query) {
  const list = h("ul", { class: "list" });
  const more = button("Earlier results", load);
  let before;
  async function load() {
    const { results } = await request("history", { ...query, limit: PAGE, before });
    before = results.at(-1)?.number;
    more.hidden = results.length < PAGE;
    list.append(...results.map((row) => {
      const title = box.methods.find((method) => method.name === row.method)?.title;
      const facts = [when(row.started_at), !query.person && row.person, title, QUALITY[row.quality]];
      return h("li", {}, h("a", { href: `#/result/${row.id}` },
        h("small", {}, [...facts, !row.delivered && "not yet sent"].filter(Boolean).join(" · ")), row.headline));
    }));
  }
  await load();
  return [list, !list.children.length && h("p", { class: "soft" }, "There are no results yet."), more];
}

export async function people(box) {
  const { people: everyone } = await request("people");
  const rows = everyone.map(({ person: name, assessments, last_at: last }) =>
    h("li", {}, h("a", { href: `#/person/${encodeURIComponent(name)}` }, h("b", {}, name),
      h("small", {}, `${assessments} result${assessments === 1 ? "" : "s"}, the last on ${when(last)}`))));
  const matching = ({ target }) => rows.forEach((row, index) => {
    row.hidden = !everyone[index].person.toLowerCase().includes(target.value.trim().toLowerCase());
  });
  const element = h("div", { class: "columns" },
    h("div", { class: "card" }, h("h1", {}, "Latest results"), await visits(box, {})),
    h("div", { class: "card" }, h("h1", {}, "People"),
      h("input", { type: "search", placeholder: "Find a person", "aria-label": "Find a person", oninput: matching }),
      h("ul", { class: "list", id: "people" }, rows)));
  return { element, tab: "people" };
}

export async function person(box, name) {
  async function erase() {
    if (!confirm(`Erase all data of "${name}" from the box? This cannot be undone.`)) return;
    await request("erase", { person: name });
    location.replace("#/people");
  }
  const element = h("div", { class: "stack" },
    h("h1", {}, name),
    h("div", { class: "card" }, await visits(box, { person: name })),
    h("div", { class: "row" },
      h("a", { class: "button", href: `/api/export?${new URLSearchParams({ person: name })}` }, "Export all"),
      button("Erase all", erase, { class: "danger", id: "erase" })));
  return { element, tab: "people" };
}

export async function result(box, id) {
  const path = `results/${encodeURIComponent(id)}`;
  const { files } = await get(path);
  const report = h("iframe", { title: "The report", src: `/api/${path}/report.html`, onload: fit });
  function fit() {
    const page = report.contentDocument.documentElement;
    new ResizeObserver(() => (report.style.height = `${page.offsetHeight + 4}px`)).observe(page);
  }
  const element = h("div", { class: "stack" },
    h("div", { class: "row" },
      h("a", { class: "button", href: "#/", id: "again" }, "Measure again"),
      button("Print", () => report.contentWindow.print())),
    report,
    h("details", { class: "card" }, h("summary", {}, "Files"),
      h("div", { class: "row" }, files.map((name) =>
        h("a", { class: "button", download: name, href: `/api/${path}/${encodeURIComponent(name)}` }, name)))));
  return { element, tab: "people" };
}
