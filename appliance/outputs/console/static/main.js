// Chooses the screen, and keeps it in step with the box.
// A screen is a function that gives { element, update?, tab? }.

import { Unpaired, get, pause } from "./api.js";
import { devices } from "./devices.js";
import { say, showError } from "./dom.js";
import { people, person, result } from "./history.js";
import { home, prepare } from "./home.js";
import { measuring } from "./measuring.js";
import { pair } from "./pair.js";
import { settings } from "./settings.js";

const SCREENS = { home, prepare, measuring, result, people, person, devices, settings, pair };
const box = { now: null, methods: null, subject: null, paired: true, angles: { of: "", rows: [] } };
const PLOT_ROWS = 400;
let screen = null;
let turn = 0;

async function route() {
  const [name, argument] = location.hash.slice(2).split("/");
  let chosen = Object.hasOwn(SCREENS, name) && name !== "pair" ? name : "home";
  if (!box.paired) chosen = "pair";
  else if (!box.now) return;
  else if (["home", "prepare", "measuring"].includes(chosen) && box.now.state.assessment) chosen = "measuring";
  else if (chosen === "measuring") chosen = "home";
  const mine = ++turn;
  showError(null);
  try {
    const next = await SCREENS[chosen](box, decodeURIComponent(argument ?? ""));
    if (mine !== turn) return;
    screen = { ...next, name: chosen };
  } catch (error) {
    return showError(error.message);
  }
  document.querySelector("main").replaceChildren(screen.element);
  document.querySelector("main").dataset.screen = chosen;
  document.querySelector("nav").hidden = !box.paired;
  for (const link of document.querySelectorAll("nav a")) {
    link.toggleAttribute("aria-current", link.dataset.screen === (screen.tab ?? "home"));
  }
  scrollTo(0, 0);
  screen.element.querySelector("[autofocus]")?.focus();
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
  if (assessment) {
    const kept = assessment.id === box.angles.of ? box.angles.rows : [];
    box.angles = { of: assessment.id, rows: [...kept, ...now.angles].slice(-PLOT_ROWS) };
  }
  showStatus(now);
  const watching = ["home", "prepare", "measuring"].includes(screen?.name);
  if (!before) route();
  else if (watching && !assessment && last && last.id !== before.last_result?.id) go(`#/result/${last.id}`);
  else if (watching && assessment && assessment.id !== before.assessment?.id) go("#/measuring");
  else if (screen?.name === "measuring" && !assessment) go("#/");
  else screen?.update?.(now);
}

function showStatus({ state, panel, outbox }) {
  const waiting = !state.connected && outbox ? ` · ${outbox} to send` : "";
  const simulated = state.source === "simulator" ? " · simulated" : "";
  say(document.getElementById("status"), `${panel.look.symbol} ${panel.look.title}${waiting}${simulated}`);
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

addEventListener("hashchange", route);
while (true) {
  try {
    await (document.hidden || !box.paired ? pause(200) : poll());
  } catch (error) {
    if (error instanceof Unpaired) {
      Object.assign(box, { paired: false, now: null });
      route();
    } else {
      // Numbers that have stopped changing must not look live.
      say(document.getElementById("status"), "✕ No connection");
      showProblem(error.message);
      await pause(1500);
    }
  }
}
