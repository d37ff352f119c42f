import { chart } from "./chart.js";
import { element as el, show } from "./elements.js";

const REFRESH = 1000;
const PATIENCE = 3000;
const TREND_REFRESH = 5000;
const SYMBOLS = { valid: "✓", estimated: "≈", fault: "✕", invalid: "!", calibration: "◐", no_data: "?", off: "○" };
const SPANS = { "1 h": 1, "24 h": 24, "7 d": 168 };
const HEADLINE = {
  natural_gas: ["flow_dry_ref", "flow_wet", "h2o", "co2_dry", "co2_mass_flow", "thermal_power", "o2_dry"],
  syngas: ["flow_dry_ref", "flow_wet", "h2o", "co2_dry", "co2_mass_flow", "thermal_power", "syngas_share"],
  estimated: ["flow_dry_ref", "thermal_power", "so2_ref", "nox_ref", "co_ref", "dust_ref"],
};
const CHARTS = {
  natural_gas: [["flow_dry_ref"], ["h2o"], ["co2_mass_flow"]],
  syngas: [["flow_dry", "flow_fuel_dry"], ["h2o"], ["co2_mass_flow"]],
  estimated: [["flow_dry_ref"], ["thermal_power"], ["nox_ref"]],
};

const asked = new URLSearchParams(location.search).get("lang") ?? localStorage.getItem("language") ?? navigator.language;
const state = { language: asked.startsWith("it") ? "it" : "en", words: null, hours: 1, snapshot: null, lost: false, trends: {} };
const byId = (id) => document.getElementById(id);

function t(text, fields = {}) {
  return (state.words?.[text] ?? text).replace(/\{(\w+)\}/g, (_, name) => fields[name]);
}

function number(value, decimals = Math.abs(value) >= 1000 ? 0 : Math.abs(value) >= 100 ? 1 : 2) {
  if (value === null) return "–";
  // Thin spaces, because 1.234 and 1,234 swap meanings between the two languages.
  const text = value.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay: "negative" });
  return text.replaceAll(",", "\u202f").replace(".", state.language === "it" ? "," : ".");
}

function age(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${number(seconds / 3600, 1)} h`;
}

function badge(status) {
  return el("span", { class: `badge ${status}` }, el("b", { "aria-hidden": "true" }, SYMBOLS[status]), t(status.replace("_", " ")));
}

function valueRows(stack, names, withReasons) {
  return el("table", { class: "values" }, el("tbody", {}, names.filter((name) => stack.values[name]).map((name) => {
    const { value, unit, meaning, status, reason, role } = stack.values[name];
    const label = role === "property" ? `${meaning} (${name.split(".")[0]})` : meaning;
    return el("tr", { "data-name": name, title: reason ?? name },
      el("th", { scope: "row" }, label, withReasons && el("small", {}, reason ? `${name} · ${reason}` : name)),
      el("td", { class: "number" }, number(value, role === "property" ? 3 : undefined), el("small", {}, unit)),
      el("td", {}, badge(status)));
  })));
}

function comparison(stack) {
  if (stack.kind !== "syngas") return null;
  const { flow_dry: measured, flow_fuel_dry: calculated, flow_deviation: deviation } = stack.values;
  const past = Math.abs(deviation.value) > stack.deviation_limit;
  const figure = (label, text) => el("div", {}, el("small", {}, label), el("b", {}, text));
  return el("div", { class: `comparison${past ? " past" : ""}` },
    figure(t("Measured, Nm3/h"), number(measured.status === "valid" ? measured.value : null)),
    figure(t("From the fuels, Nm3/h"), number(calculated.value)),
    figure(t("Deviation, limit ±{limit} %", { limit: stack.deviation_limit }).replace(" %", "\u00a0%"),
      deviation.value === null ? "–" : `${past ? "! " : ""}${number(deviation.value)} %`));
}

function trends(stack) {
  if (!state.snapshot.archive) return el("p", { class: "quiet" }, t("Trends need an archive in the profile."));
  const { times = [], values = {} } = state.trends[stack.name] ?? {};
  const charts = times.length < 2 ? [] : CHARTS[stack.kind].map((names) => {
    const { meaning, unit } = stack.values[names[0]];
    const title = names.length > 1 ? t("Dry flow; dashed, from the fuels") : meaning;
    return chart(`${title}, ${unit}`, names.map((name) => values[name]), number);
  }).filter(Boolean);
  if (!charts.length) return el("p", { class: "quiet" }, t("No trend in the archive yet."));
  const clock = (time) => new Date(time).toLocaleString(state.language === "it" ? "it" : "en-GB", {
    timeZone: state.snapshot.timezone, hour: "2-digit", minute: "2-digit", ...(state.hours > 1 && { weekday: "short" }),
  });
  return el("div", { class: "trends" }, charts, el("div", { class: "axis" }, [times[0], times.at(-1)].map((time) => el("span", {}, clock(time)))));
}

function analysis([fuel, { device, age: seconds, status, percent }]) {
  const title = fuel === "gas" ? t("Gas analysis") : t("Syngas analysis");
  const parts = Object.entries(percent).sort((a, b) => b[1] - a[1]);
  return el("details", { "data-fuel": fuel },
    el("summary", {}, el("span", {}, title,
      el("span", { class: "quiet" }, seconds === null ? "" : ` · ${device} · ${t("{age} old", { age: age(seconds) })}`)), badge(status)),
    el("dl", {}, parts.map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, `${number(value, 3)} %`)))));
}

function stackCard(stack) {
  const normal = stack.stopped ? "off" : stack.kind === "estimated" ? "estimated" : "valid";
  const kind = { natural_gas: t("natural gas"), syngas: t("syngas and natural gas"), estimated: t("no analysers") }[stack.kind];
  return el("section", { class: "card stack", "data-stack": stack.name },
    el("h2", {}, el("span", {}, stack.name,
      el("small", {}, `${kind} · ${t("unit {id}", { id: stack.id })}${stack.kind === "estimated" ? "" : ` · ${stack.method}`}`)),
      badge(stack.status === "valid" ? normal : stack.status)),
    el("div", {}, stack.problems.map((problem) => el("p", { class: `reason ${stack.status}` }, problem))),
    valueRows(stack, HEADLINE[stack.kind], false),
    el("div", {}, comparison(stack), trends(stack)),
    Object.entries(stack.analyses).map(analysis),
    el("details", {}, el("summary", {}, el("span", {}, t("All values"))), valueRows(stack, Object.keys(stack.values), true)));
}

function summary() {
  const { snapshot } = state;
  if (state.lost) {
    const since = snapshot && t("The values below are from {time}, and are not current.", { time: snapshot.time.slice(0, 19).replace("T", " ") });
    return ["fault", t("No connection to the gateway"), [since]];
  }
  const troubled = snapshot.stacks.filter((stack) => stack.status !== "valid");
  const causes = new Map();
  for (const stack of troubled) for (const problem of stack.problems) causes.set(problem, [...(causes.get(problem) ?? []), stack.name]);
  const lines = [...causes].map(([problem, names]) => `${names.join(", ")} — ${problem}`);
  lines.push(...snapshot.alarms.map((alarm) => `${alarm.subject} — ${alarm.reason}`));
  if (troubled.some((stack) => stack.status !== "estimated")) return ["fault", t("Some values are not valid"), lines];
  if (troubled.length) return ["estimated", t("Some values are estimated"), lines];
  if (lines.length) return ["invalid", t("Values are usable, but there are warnings"), lines];
  const plain = snapshot.stacks.every((stack) => !stack.stopped && stack.kind !== "estimated");
  return ["valid", plain ? t("All values are valid") : t("Everything is in order"), []];
}

function deviceTable({ devices, slave }) {
  const headings = [t("Instrument"), t("State"), t("Reply"), t("Errors"), t("Map")];
  return [
    el("h2", {}, t("Instruments"), el("small", {}, t("SME: {clients} connected, {requests} requests", { clients: slave.clients, requests: number(slave.requests, 0) }))),
    el("table", {}, el("thead", {}, el("tr", {}, headings.map((heading) => el("th", { scope: "col" }, heading)))),
      el("tbody", {}, devices.map((device) => el("tr", { "data-device": device.name },
        el("th", { scope: "row", title: device.place }, device.name, el("small", {}, `${device.driver} · ${t("unit {id}", { id: device.id })}`)),
        el("td", {}, badge(device.status), el("small", {}, device.reason)),
        el("td", { class: "whole", "data-label": headings[2] }, device.reply_time === null ? "–" : `${number(1000 * device.reply_time, 0)} ms`),
        el("td", { "data-label": headings[3] }, number(device.errors, 0)),
        el("td", { "data-label": headings[4] }, t(device.provenance), !device.confirmed && el("small", { class: "doubt" }, `! ${t("unconfirmed")}`)))))),
  ];
}

function eventList({ events, time }) {
  const names = (list) => list.slice(0, 2).join(", ") + (list.length > 2 ? ` +${list.length - 2}` : "");
  const when = (event) => (event.time.slice(0, 10) === time.slice(0, 10) ? "" : `${event.time.slice(0, 10)} `) + event.time.slice(11, 19);
  return [el("h2", {}, t("Recent events")), el("ol", { tabindex: 0 }, events.map((event) => el("li", {},
    el("time", {}, when(event)),
    el("span", { title: event.names.join(", ") }, el("b", {}, event.subject), ` ${names(event.names)}`, el("small", {}, event.reason)),
    event.status && badge(event.status))))];
}

function render() {
  const button = (label, pressed, key, value) => el("button", { "aria-pressed": pressed, [`data-${key}`]: value }, label);
  show(byId("languages"), ["en", "it"].map((code) => button(code.toUpperCase(), code === state.language, "language", code)));
  show(byId("spans"), Object.entries(SPANS).map(([label, hours]) => button(t(label), hours === state.hours, "hours", hours)));
  const [level, headline, lines] = summary();
  byId("summary").className = level;
  show(byId("summary"), el("strong", {}, el("b", { "aria-hidden": "true" }, SYMBOLS[level]), headline), lines.filter(Boolean).map((line) => el("p", {}, line)));
  document.documentElement.lang = state.language;
  document.title = `${SYMBOLS[level]} ${state.snapshot?.plant ?? "SME gateway"}`;
  document.body.classList.toggle("lost", state.lost);
  if (!state.snapshot) return;
  show(byId("plant"), state.snapshot.plant);
  show(byId("clock"), state.snapshot.time.slice(0, 19).replace("T", " "));
  show(byId("stacks"), state.snapshot.stacks.map(stackCard));
  show(byId("devices"), deviceTable(state.snapshot));
  show(byId("events"), eventList(state.snapshot));
}

async function get(route, parameters) {
  const response = await fetch(`api/${route}?${new URLSearchParams(parameters)}`, { signal: AbortSignal.timeout(PATIENCE) });
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

async function refresh() {
  try {
    state.words ??= await get("words", { lang: state.language });
    state.snapshot = await get("snapshot", { lang: state.language });
    state.lost = false;
  } catch {
    state.lost = true;
  }
  render();
}

async function refreshTrends() {
  for (const { name } of state.snapshot?.archive ? state.snapshot.stacks : []) {
    state.trends[name] = await get("trend", { stack: name, hours: state.hours }).catch(() => state.trends[name]);
  }
}

async function repeat(job, pause) {
  await job().finally(() => setTimeout(() => repeat(job, pause), pause()));
}

document.querySelector("header").addEventListener("click", async ({ target }) => {
  if (target.dataset.language) {
    Object.assign(state, { language: target.dataset.language, words: null });
    localStorage.setItem("language", state.language);
  } else if (target.dataset.hours) {
    state.hours = Number(target.dataset.hours);
    await refreshTrends();
  }
  await refresh();
});

await repeat(refresh, () => REFRESH);
// A young archive's charts grow visibly; a full one's need asking for less often.
await repeat(refreshTrends, () => (Object.values(state.trends)[0]?.times.length > 100 ? 6 : 1) * TREND_REFRESH);
