// Whatever comes from the session is set as textContent, never as markup.
const $ = (id) => document.getElementById(id);
const token = encodeURIComponent(new URLSearchParams(location.search).get("token"));
const pause = (ms) => new Promise((done) => setTimeout(done, ms));
let view = null, turn = null, audio = null;

function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

async function send(word, text = "", prompt = null) {
  try {
    return (await fetch(`slip?token=${token}`, { method: "POST", body: JSON.stringify({ word, text, prompt }) })).ok;
  } catch {
    $("link").textContent = "Not sent: try again";
    return false;
  }
}

function beep(pitches) {
  navigator.vibrate?.(audio ? 200 : 0);
  pitches.forEach((pitch, index) => {
    if (!audio) return;
    const tone = new OscillatorNode(audio, { frequency: pitch, type: "triangle" });
    tone.connect(audio.destination);
    tone.start(audio.currentTime + 0.22 * index);
    tone.stop(audio.currentTime + 0.22 * index + 0.16);
  });
}

function drawTurn() {
  const prompt = view.replay ? null : view.prompt, now = `${view.tone} ${view.prompt?.id} ${view.prompt?.watched} ${!prompt}`;
  if (now === turn) return;
  if (turn !== null) beep({ turn: [880, 880, 1175], problem: [330, 247, 330, 247], done: [523, 659, 784], busy: [660] }[view.tone]);
  turn = now;
  $("value").hidden = prompt?.kind !== "value";
  $("typed").value = "";
  const words = prompt && prompt.kind !== "value" ? prompt.choices : [];
  const button = (word) => Object.assign(element("button", word), { onclick: () => send(word, "", prompt.id), disabled: true });
  const buttons = words.map(button);
  $("choices").replaceChildren(...buttons);
  // A glove that bounces must not confirm the next instruction too.
  setTimeout(() => buttons.forEach((one) => (one.disabled = false)), 400);
}

function drawCharts() {
  const rows = view.rows.filter((row) => row.tcal_k !== null && !row.flags.length);
  const pols = [...new Set(rows.map((row) => row.pol))], levels = [...new Set(rows.map((row) => row.diode_db))];
  if ($("curves").children.length !== (pols.length || 1)) {
    $("curves").replaceChildren(...(pols.length ? pols : [""]).map(() => element("canvas", "")));
  }
  [...$("curves").children].forEach((canvas, index) => {
    const points = (db) => rows.filter((row) => row.pol === pols[index] && row.diode_db === db)
      .map((row) => [row.sky_mhz / 1000, row.tcal_k, row.u_tcal_k ?? 0]);
    chart(canvas, levels.map((db, at) => ({ label: `${db} dB`, colour: COLOURS[at % 5], points: points(db) })), pols[index]);
  });
  const spectrum = ([load, points]) =>
    ({ label: load, colour: COLOURS[+(load === "hot")], points: points.map(([mhz, dbm]) => [mhz / 1000, dbm]) });
  chart($("spectra"), Object.entries(view.spectra).map(spectrum));
  const last = view.strip.at(-1)?.[0];
  chart($("strip"), [{ label: "volts against seconds", colour: COLOURS[2], points: view.strip.map(([s, v]) => [s - last, v]) }]);
}

function draw() {
  const monitors = Object.entries(view.monitors).map(([name, kelvin]) => `; ${name} ${kelvin.toFixed(1)} K`).join("");
  const texts = {
    bench: `${view.bench} · ${view.procedure}${view.replay ? ` · replay ${view.replay.speed}` : ""}`,
    headline: view.headline, detail: view.detail, timing: view.timing, state: view.state + monitors,
    volts: view.detector_v === null ? "Detector" : `Detector: ${view.detector_v.toFixed(3)} V`,
    play: view.replay?.paused ? "Play" : "Pause", link: "",
  };
  for (const [id, text] of Object.entries(texts)) if ($(id).textContent !== text) $(id).textContent = text;
  document.title = `${view.headline} · tcal`;
  $("now").className = view.tone;
  $("simulated").hidden = !view.simulated;
  $("progress").value = view.done / (view.planned || 1);
  $("commands").hidden = $("note").hidden = Boolean(view.replay || view.finished);
  $("player").hidden = !view.replay;
  if (view.replay && !$("seek").matches(":active")) $("seek").value = view.replay.share;
  $("results").replaceChildren(...view.results.map((text) => element("li", text)));
  $("messages").replaceChildren(...[...view.messages].reverse().map(({ kind, text }) => element("li", text, kind)));
  drawTurn();
  drawCharts();
}

for (const button of document.querySelectorAll("[data-word]")) {
  const label = button.textContent;
  const relax = () => Object.assign(button, { className: "", textContent: label });
  button.onclick = () => {
    // What costs readings takes two taps.
    if ("sure" in button.dataset && !button.className) {
      Object.assign(button, { className: "sure", textContent: "Sure?" });
      return setTimeout(relax, 3000);
    }
    if (button.className) relax();
    return send(button.dataset.word);
  };
}
$("value").onsubmit = (event) => {
  event.preventDefault();
  send("value", $("typed").value, view.prompt.id);
};
$("note").onsubmit = async (event) => {
  event.preventDefault();
  if ($("text").value && (await send("note", $("text").value))) $("text").value = "";
};
$("seek").onchange = () => send("seek", $("seek").value);
$("sound").onclick = () => beep([660]);
// Browsers allow sound only after a touch.
addEventListener("click", () => {
  audio ??= new AudioContext();
  $("sound").textContent = "Sound on";
  navigator.wakeLock?.request("screen").catch(() => {});
}, true);
addEventListener("resize", () => view && drawCharts());

(async () => {
  for (;;) {
    try {
      const reply = await fetch(`state?token=${token}&after=${view?.version}`, { signal: AbortSignal.timeout?.(15000) });
      view = await reply.json();
      draw();
      await pause(50);
    } catch {
      $("link").textContent = view?.finished ? "The program has ended" : "No connection: trying again";
      await pause(1000);
    }
  }
})();
