"use strict";
// Whatever comes from the session is set as textContent, never as markup.

const BOUNCE_MS = 400;
const FRAME_MS = 50;
const RETRY_MS = 1000;
const REPLY_TIMEOUT_MS = 15000;
const TUNES_HZ = { turn: [880, 880, 1175], problem: [330, 247, 330, 247], done: [523, 659, 784], busy: [660] };
const NOTE_S = 0.16;
const BEAT_S = 0.22;
const COSTLY_CHOICES = ["skip", "stop"];
const MISTAKES = { "wrong-load": "Practise: the wrong load", "forget-cable": "Practise: forget the cable" };

const $ = (id) => document.getElementById(id);
const sleep = (ms) => new Promise((done) => setTimeout(done, ms));
const token = encodeURIComponent(new URLSearchParams(location.search).get("token"));
const tcalChart = new TcalChart($("curves"), $("curves-zoom"));
const spectraChart = new SpectraChart($("spectra"), $("spectra-zoom"));
const detectorChart = new DetectorChart($("strip"), $("strip-zoom"));
const confirmation = new Confirmation($("sure"));

let state = null; // the last reply of /state, with the last rows that came
let drawnTurn = null;
let drawnRows = null; // their version
let drawnOffers = null;
let request = null; // aborts the request for the next state
let audio = null;

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

// A screen reader announces every change, even to the same text.
function setText(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

async function send(word, text = "", prompt = null) {
  try {
    const reply = await fetch(`slip?token=${token}`, { method: "POST", body: JSON.stringify({ word, text, prompt }) });
    return reply.ok;
  } catch {
    setText("link", "Not sent: try again");
    return false;
  }
}

function play(tune) {
  if (!audio) return;
  navigator.vibrate?.(200);
  tune.forEach((frequency, beat) => {
    const note = new OscillatorNode(audio, { frequency, type: "triangle" });
    const start = audio.currentTime + BEAT_S * beat;
    note.connect(audio.destination);
    note.start(start);
    note.stop(start + NOTE_S);
  });
}

// Drawing

// Word by word, so that no line ends inside an option.
function command(text) {
  const code = element("code");
  code.append(...text.split(/( )/).map((word) => (word === " " ? word : element("span", word))));
  return code;
}

// So that no line ends between a number and its unit.
function withUnitsJoined(text) {
  return text.replace(/(\d) (?=(?:K|°?[CF]|dBm?|[MG]Hz|V|%)(?![A-Za-z]))/g, "$1\u00a0");
}

function drawBanner() {
  setText("headline", state.headline);
  setText("detail", withUnitsJoined(state.detail));
  // A command stands between backticks.
  if ($("advice").textContent !== state.advice.replaceAll("`", "")) {
    $("advice").replaceChildren(...state.advice.split("`").map((part, at) => (at % 2 ? command(part) : part)));
  }
  $("now").className = state.finished ? `${state.tone} verdict` : state.tone;
  document.title = `${state.headline} · tcal`;
  // The style sheet sizes the letters by these, so that no word is broken.
  const longestWord = Math.max(...state.headline.split(" ").map((word) => word.length));
  $("headline").style.setProperty("--longest-word", longestWord);
  $("headline").style.setProperty("--letters", state.headline.length);
}

// The sound and the buttons, once for each new instruction.
function drawTurn() {
  const prompt = state.replay ? null : state.prompt;
  const turn = JSON.stringify([state.tone, state.prompt?.id, state.prompt?.watched, Boolean(prompt)]);
  if (turn === drawnTurn) return;
  if (drawnTurn !== null) play(TUNES_HZ[state.tone]);
  drawnTurn = turn;
  confirmation.dismiss(); // it was about what the screen showed before

  const asksForValue = prompt?.kind === "value";
  $("value").hidden = !asksForValue;
  $("typed").value = "";
  const choices = prompt && !asksForValue ? prompt.choices : [];
  $("choices").replaceChildren(...choices.map((word) => choiceButton(word, prompt)));
  $("mistakes").replaceChildren(...(prompt?.mistakes ?? []).map((word) => choiceButton(word, prompt)));
  $("units").replaceChildren(...(prompt?.units ?? []).map((unit) => unitButton(unit, prompt)));
}

// A glove that bounces must not confirm the next instruction too.
function disableForAMoment(button) {
  button.disabled = true;
  setTimeout(() => (button.disabled = false), BOUNCE_MS);
}

function choiceButton(word, prompt) {
  const button = element("button", MISTAKES[word] ?? word);
  const answer = () => send(word, "", prompt.id);
  button.onclick = COSTLY_CHOICES.includes(word) ? () => confirmation.ask(word, button, answer) : answer;
  disableForAMoment(button);
  return button;
}

// A phone's keypad for numbers has no letters.
function unitButton(unit, prompt) {
  const button = element("button", unit);
  button.onclick = () => {
    const number = $("typed").value.replace(/[^\d.,]+$/, "");
    if (number) send("value", `${number} ${unit}`, prompt.id);
    else $("typed").focus();
  };
  return button;
}

function documentLink(name) {
  const isTable = name.endsWith(".csv");
  const link = element("a", isTable ? name : "Report");
  link.href = `files/${name}?token=${token}`;
  return Object.assign(link, isTable ? { download: name } : { target: "_blank" });
}

// What is on offer after the end, for as long as the program waits.
function drawOffers() {
  const { offers, documents } = state;
  if (JSON.stringify([offers, documents]) === drawnOffers) return;
  drawnOffers = JSON.stringify([offers, documents]);
  $("ending").hidden = !offers.length;
  $("again").hidden = !offers.includes("retake");
  disableForAMoment($("again"));
  $("documents").replaceChildren(...documents.map(documentLink));
}

function drawProgress() {
  const title = [state.bench, state.procedure];
  if (state.replay) title.push(`replay ${state.replay.speed}`);
  setText("bench", title.join(" · "));
  $("simulated").hidden = !state.simulated;
  $("progress").value = state.done / (state.planned || 1);
  setText("timing", state.timing);
  const monitors = Object.entries(state.monitors).map(([name, kelvin]) => `${name} ${kelvin.toFixed(1)} K`);
  const states = state.finished ? monitors : [state.state, ...monitors];
  setText("state", withUnitsJoined(states.join("; ")));
  const messages = state.messages.map(({ kind, text }) => element("li", withUnitsJoined(text), kind));
  $("messages").replaceChildren(...messages.reverse());
}

function drawControls() {
  const isRunning = !state.replay && !state.finished;
  $("commands").hidden = !isRunning;
  $("note").hidden = !isRunning;
  $("player").hidden = !state.replay;
  if (!state.replay) return;
  setText("play", state.replay.paused ? "Play" : "Pause");
  if (!$("seek").matches(":active")) $("seek").value = state.replay.share;
}

function tableRow(tag, cells) {
  const row = element("tr");
  row.append(...cells.map((text) => element(tag, text)));
  return row;
}

function drawTable() {
  const { headings, rows } = state.table;
  $("results").hidden = !rows.length;
  $("results").replaceChildren(tableRow("th", headings), ...rows.map((cells) => tableRow("td", cells)));
}

// Each input, and each of its channels if it has several, since bands may lie far apart.
function chartChoices() {
  return distinct(state.rows.map((row) => row.input)).flatMap((input) => {
    const channels = distinct(state.rows.filter((row) => row.input === input).map((row) => row.channel));
    return distinct(channels.length > 1 ? [input, ...channels] : [input]).filter(Boolean);
  });
}

// The menu's first option follows the measurement. It is left alone unless a choice is new, since it may be open.
function drawMenu(choices) {
  const menu = $("input");
  const [following, ...options] = menu.options;
  menu.hidden = choices.length < 2;
  if (JSON.stringify(options.map((option) => option.value)) === JSON.stringify(choices)) return;
  const chosen = menu.value;
  menu.replaceChildren(following, ...choices.map((name) => new Option(name, name)));
  menu.value = choices.includes(chosen) ? chosen : following.value;
}

function drawTcal() {
  drawMenu(chartChoices());
  const latest = state.rows.find((row) => row.channel === state.latest_channel);
  const name = $("input").value || latest?.input;
  setText("shown", name ? `${name}: ` : "");
  const chosen = state.rows.filter((row) => row.input === name || row.channel === name);
  setText("quantity", chosen.length && !chosen.some(hasDiode) ? "Trx" : "Tcal");
  tcalChart.show(chosen.filter((row) => kelvinOf(row) !== null && row.sky_mhz !== null && !row.flags.length));
}

function drawSignals() {
  setText("tuning", state.spectra_of ? `${state.spectra_of}: ` : "");
  setText("spectra-unit", state.spectra_unit);
  setText("gauge", state.total_power.name);
  setText("power", state.total_power.text ? `: ${state.total_power.text}` : "");
  // A bench may have no spectra, or no detector.
  $("spectra").closest("section").hidden = !Object.keys(state.spectra).length;
  $("strip").closest("section").hidden = !state.strip.length;
  spectraChart.show(state.spectra);
  detectorChart.show(state.strip, state.strip_unit);
}

function draw() {
  drawBanner();
  drawTurn();
  drawProgress();
  drawControls();
  drawOffers();
  if (state.rows_version !== drawnRows) {
    drawnRows = state.rows_version;
    drawTable();
    drawTcal();
  }
  drawSignals();
}

// The operator's input

for (const button of document.querySelectorAll("[data-word]")) {
  const { word } = button.dataset;
  const act = () => send(word);
  button.onclick = "sure" in button.dataset ? () => confirmation.ask(word, button, act) : act;
}
$("again").onclick = async () => {
  $("again").disabled = true; // a second touch would reach the new run
  if (!(await send("retake"))) $("again").disabled = false;
};
$("close").onclick = () => confirmation.ask("close", $("close"), () => send("stop"));
$("value").onsubmit = (event) => {
  event.preventDefault();
  send("value", $("typed").value, state.prompt.id);
};
$("note").onsubmit = async (event) => {
  event.preventDefault();
  const text = $("text").value;
  if (text && (await send("note", text))) $("text").value = "";
};
$("seek").onchange = () => send("seek", $("seek").value);
$("input").onchange = () => {
  drawTcal();
  state.version = null; // ask again at once, for that input's spectra
  request.abort();
};
$("sound").onclick = () => play(TUNES_HZ.busy);

// Browsers allow sound only after a touch.
function allowSound() {
  audio ??= new AudioContext();
  setText("sound", "Sound on");
  navigator.wakeLock?.request("screen").catch(() => {});
}
addEventListener("click", allowSound, { capture: true });

// Following the run

async function nextState() {
  for (;;) {
    request = new AbortController();
    const timeout = setTimeout(() => request.abort(), REPLY_TIMEOUT_MS);
    const asked = new URLSearchParams({ after: state?.version, rows: state?.rows_version, input: $("input").value });
    try {
      const reply = await fetch(`state?token=${token}&${asked}`, { signal: request.signal });
      return { ...state, ...(await reply.json()) };
    } catch {
      if (state?.version === null && request.signal.aborted) continue;
      setText("link", state?.finished ? "The program has ended" : "No connection: trying again");
      await sleep(RETRY_MS);
    } finally {
      clearTimeout(timeout);
    }
  }
}

async function follow() {
  for (;;) {
    state = await nextState();
    setText("link", "");
    try {
      draw();
    } catch (error) {
      reportError(error); // a chart that fails must not keep the next instruction from the operator
    }
    await sleep(FRAME_MS);
  }
}
follow();
