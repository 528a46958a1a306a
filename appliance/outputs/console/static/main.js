// Chooses the screen, and keeps it in step with the box.
//
// Each file in screens/ is loaded by itself, and exports any of:
//   screens       { name: (box, ...arguments) => screen }, reached at #/name/argument/...
//   tabs          [{ name, label, icon, order }], where `name` is a screen's
//   patientParts  [(box, patient) => element], for the side of a patient's record
//   testParts     [(box, patient, test) => element], for below the preparation of a test
//   settingsParts [(box) => element], for the settings
//   redirect      (box, name) => the name of the screen to show instead, if any
// A screen, or the promise of one, is { element } with any of:
//   update(now)   called with each state of the box
//   tab           the tab to mark
//   follows       true where a measurement that starts should take over
//   back          where to go from a measurement that leaves no result
//   bare          true for no header
//   needs(now)    text, on whose change the screen is made again

import { PatientsBrowser, Unpaired, get, pause, post } from "./api.js";
import boot from "./boot.js";
import { h, href, say, showError } from "./dom.js";
import { icon } from "./icons.js";
import { _ } from "./words.js";

const modules = await Promise.all(boot.screens.map((file) => import(`./screens/${file}`)));
const gathered = (key) => modules.flatMap((module) => module[key] ?? []);
const SCREENS = Object.assign({}, ...gathered("screens"));
const FIRST = "patients";
const PLOT_ROWS = 400;
const box = {
  now: null,
  methods: null,
  paired: true,
  angles: { of: "", rows: [] },
  refresh: () => route(true),
  parts: async (key, ...given) => Promise.all(gathered(key).map((make) => make(box, ...given))),
};
const [main, nav, status] = ["main", "nav", "#status"].map((selector) => document.querySelector(selector));
let screen = null;
let turn = 0;
let knownResult = null;

function choose(name) {
  if (!box.paired) return "pair";
  const asked = Object.hasOwn(SCREENS, name) && name !== "pair" ? name : FIRST;
  const other = gathered("redirect").map((redirect) => redirect(box, asked)).find(Boolean);
  if (other) return other;
  if (box.now.state.assessment) return asked === "prepare" || !name ? "measuring" : asked;
  return asked === "measuring" ? FIRST : asked;
}

async function route(inPlace) {
  if (box.paired && !box.now) return;
  const [name, ...given] = location.hash.slice(2).split("/");
  const [chosen, mine] = [choose(name), ++turn];
  let next;
  try {
    next = await SCREENS[chosen](box, ...given.map(decodeURIComponent));
  } catch (error) {
    const back = h("a", { class: "button", href: href(FIRST) }, _("Patients"));
    next = { element: h("div", { class: "card empty" }, h("h1", {}, error.message), back) };
  }
  if (mine !== turn) return;
  screen = { ...next, name: chosen, needed: next.needs?.(box.now) };
  showError(null);
  for (const dialog of document.querySelectorAll("dialog")) dialog.remove();
  main.replaceChildren(screen.element);
  main.dataset.screen = chosen;
  document.body.classList.toggle("bare", Boolean(screen.bare));
  nav.hidden = status.hidden = !box.paired;
  for (const link of nav.children) link.ariaCurrent = link.dataset.screen === (screen.tab ?? FIRST) ? "page" : null;
  if (inPlace !== true) {
    scrollTo(0, 0);
    (main.querySelector("[autofocus]") ?? main).focus({ preventScroll: true });
  }
  screen.update?.(box.now);
}

function go(hash) {
  if (location.hash === hash) route();
  else location.replace(hash);
}

function take(now) {
  const before = box.now?.state;
  const { assessment, last_result: last } = now.state;
  box.now = now;
  if (!before) knownResult = last?.id === assessment?.id ? null : last?.id;
  if (assessment) {
    const kept = assessment.id === box.angles.of ? box.angles.rows : [];
    box.angles = { of: assessment.id, rows: [...kept, ...now.angles].slice(-PLOT_ROWS) };
  }
  showStatus(now);
  const follows = screen?.follows && !document.querySelector("dialog");
  const isNew = !assessment && last && last.id !== knownResult;
  if (!assessment) knownResult = last?.id;
  if (!before && now.state.date_in_doubt) post("time", { seconds: Date.now() / 1000 }).catch(() => {});
  if (!before) route();
  else if (follows && isNew) go(href("result", last.id));
  else if (follows && assessment && assessment.id !== before.assessment?.id) go(href("measuring"));
  else if (screen?.name === "measuring" && !assessment) go(screen.back ?? href(FIRST));
  else if (screen && screen.needs?.(now) !== screen.needed) refreshFor(now);
  else screen?.update?.(now);
}

function refreshFor(now) {
  screen.needed = screen.needs(now);
  route(true);
}

function showStatus({ state, panel: { look }, outbox }) {
  const waiting = !state.connected && outbox && _("{count} to send", { count: outbox });
  const rate = state.assessment?.lowered_rate_hz;
  const slowed = rate && _("busy: {count} pictures a second", { count: Math.round(rate) });
  const simulated = state.source === "simulator" && _("simulated");
  say(status, [`${look.symbol} ${look.title}`, slowed, waiting, state.date_in_doubt && _("date not set"), simulated].filter(Boolean).join(" · "));
  status.href = href(state.assessment ? "measuring" : "devices");
  status.className = `colour-${look.colour.join("")}`;
  showProblem(state.problem);
}

function showProblem(text) {
  const element = document.getElementById("problem");
  say(element, text);
  element.hidden = !text;
}

async function poll() {
  if (!box.methods) Object.assign(box, await get("methods"));
  const query = { of: box.angles.of, after: box.angles.rows.at(-1)?.[0] ?? "" };
  const now = await get("now", box.now && !box.now.state.assessment ? { ...query, wait: 1 } : query);
  box.paired = true;
  take(now);
  await pause(now.pause_ms);
}

nav.append(...gathered("tabs").sort((a, b) => a.order - b.order).map((tab) =>
  h("a", { href: href(tab.name), "data-screen": tab.name }, icon(tab.icon), tab.label)));
addEventListener("hashchange", route);
while (true) {
  try {
    await (document.hidden || !box.paired ? pause(200) : poll());
  } catch (error) {
    if (error instanceof PatientsBrowser) {
      location.replace("/static/patient/index.html");
      break;
    } else if (error instanceof Unpaired) {
      Object.assign(box, { paired: false, now: null });
      route();
    } else {
      // Numbers that have stopped changing must not look live.
      say(status, `✕ ${_("No connection")}`);
      Object.assign(status, { className: "colour-100", hidden: false });
      showProblem(error.message);
      await pause(1500);
    }
  }
}
