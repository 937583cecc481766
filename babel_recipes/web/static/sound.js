// A recording of any length: the browser streams it, and the waveform and spectrogram show a window of it.

import { byId, clock, query, request, show } from "./common.js";
import { t } from "./language.js";

const WIDTHS = [2.5, 5, 10, 20, 40]; // seconds in the window
const RATE = 16000;
const SLOW = 0.6;

const audio = document.querySelector("audio");
const nonce = document.querySelector("meta[name=nonce]").content;
// The library writes markup only to empty an element, and for its own frame.
window.trustedTypes?.createPolicy("default", {
  createHTML: (markup) => (!markup || markup.trimStart().startsWith(`<style nonce="${nonce}">`) ? markup : null),
});
const [WaveSurfer, Regions, Spectrogram] = (
  await Promise.all(["wavesurfer", "regions", "spectrogram"].map((name) => import(`./${name}.esm.js`)))
).map((module) => module.default);

let [place, seconds, listeners] = [null, 0, {}];
let [surfer, regions] = [null, null];
let width = innerWidth < 700 ? 5 : 10;
let wanted = null; // the window that was last asked for: { start, end }
let drawn = null; // and the one on show
let isDrawing = false;
let [line, hit] = [null, null];
let until = null; // the span that is being played: { start, end }
let position = 0;
export let selection = null; // a stretch that the user has dragged over

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();
const isLooping = () => byId("loop").ariaPressed === "true";
export const now = () => position;
export const isPlaying = () => !audio.paused;

// `on` has `time`, called as it passes; `seek`, when the user goes elsewhere; and `edges`, when they drag the line's.
export function open(recording, length, marked, on) {
  [place, seconds, hit, listeners] = [recording, length, marked, on];
  audio.src = `api/sound?${query(place)}`;
  byId("position").max = seconds;
  byId("length").textContent = clock(seconds);
  regions = Regions.create();
  const height = byId("surfer").clientHeight;
  byId("surfer").style.height = `${height}px`; // the pictures keep theirs when the window changes
  const isDark = matchMedia("(prefers-color-scheme: dark)").matches;
  const spectrogram = Spectrogram.create({
    height: Math.floor(0.6 * height),
    fftSamples: 256,
    frequencyMax: 5000,
    scale: "linear",
    colorMap: isDark ? "igray" : "gray",
    autoGain: true,
    preEmphasis: 6,
    rangeDB: 60,
  });
  const look = {
    height: Math.floor(0.4 * height),
    waveColor: colour("--accent"),
    progressColor: colour("--accent"),
    cursorWidth: 0,
    normalize: true,
  };
  surfer = WaveSurfer.create({
    container: byId("surfer"),
    cspNonce: nonce,
    sampleRate: RATE,
    plugins: [regions, spectrogram],
    ...look,
  });
  surfer.on("interaction", (time) => drawn && (select(null), jump(drawn.start + time)));
  regions.enableDragSelection({ id: "dragged", color: `${colour("--right")}40` }, 5);
  regions.on("region-created", (region) => region.id === "dragged" && select(spanOf(region)));
  regions.on("region-updated", (region, side) => {
    if (region.id !== "line") return select(spanOf(region));
    listeners.edges(side ? { [side]: spanOf(region)[side] } : spanOf(region));
  });
}

const spanOf = ({ start, end }) => ({ start: +(drawn.start + start).toFixed(2), end: +(drawn.start + end).toFixed(2) });

function select(span) {
  selection = span;
  queueMicrotask(drawRegions);
  if (span) play(span);
}

function drawRegions() {
  if (!drawn || isDrawing) return;
  regions.clearRegions();
  const spans = [
    ["hit", hit, { color: `${colour("--hit")}90`, resize: false }],
    ["line", line, { color: `${colour("--accent")}24`, resize: line?.isEditable, minLength: 0.1 }],
    ["selection", selection, { color: `${colour("--right")}40` }],
  ];
  for (const [id, span, options] of spans.filter(([, span]) => span && span.start < drawn.end && span.end > drawn.start)) {
    const [start, end] = [Math.max(span.start, drawn.start) - drawn.start, Math.min(span.end, drawn.end) - drawn.start];
    const region = regions.addRegion({
      id,
      start,
      end,
      drag: false,
      resizeStart: span.start >= drawn.start,
      resizeEnd: span.end <= drawn.end,
      ...options,
    });
    // Only its edges take the pointer, so that a stretch can be dragged over inside it.
    region.element.style.pointerEvents = "none";
    for (const handle of region.element.children) handle.style.pointerEvents = "auto";
  }
}

// One window is drawn at a time, and then the last that was asked for meanwhile.
async function draw() {
  if (isDrawing) return;
  isDrawing = true;
  try {
    for (let next; (next = wanted) !== drawn; drawn = next) {
      const blob = await (await request("audio", { ...place, ...next })).blob();
      if (next === wanted) await surfer.loadBlob(blob);
    }
    show("silence");
    [byId("window-start").textContent, byId("window-end").textContent] = [clock(drawn.start), clock(drawn.end)];
  } catch (error) {
    show("silence", error.message);
  }
  isDrawing = false;
  byId("picture").hidden = !byId("silence").hidden;
  byId("picture").classList.toggle("ready", Boolean(drawn));
  drawRegions();
  showPlayhead();
}

function look(start, size = width) {
  start = Math.max(0, Math.min(start, seconds - size));
  wanted = { start: +start.toFixed(2), end: +Math.min(start + size, seconds).toFixed(2) };
  draw();
}

// Moves the window only if the span is not in it.
export function reveal({ start, end }) {
  if (wanted && start >= wanted.start && end <= wanted.end) return;
  const size = Math.min(Math.max(width, end - start + 1), WIDTHS.at(-1));
  look(start - Math.min(1, Math.max(size - (end - start), 0) / 2), size);
}

export function showLine(span) {
  if (JSON.stringify(span) === JSON.stringify(line)) return;
  line = span;
  drawRegions();
}

function showPlayhead() {
  const share = drawn ? (position - drawn.start) / (drawn.end - drawn.start) : -1;
  byId("cursor").hidden = share < 0 || share > 1;
  byId("cursor").style.left = `${100 * share}%`;
  byId("position").value = position;
  byId("position").ariaValueText = byId("time").textContent = clock(position);
}

export function seek(time) {
  audio.currentTime = position = Math.max(0, Math.min(time, seconds));
  showPlayhead();
  listeners.time(position);
}

function jump(time) {
  until = null;
  seek(time);
  reveal({ start: position, end: position });
  listeners.seek(position);
}

// With no span, it plays on from where it is.
export function play(span = null) {
  until = span && { start: span.start, end: span.end };
  if (span) seek(span.start);
  else if (position >= seconds) seek(0);
  audio
    .play()
    .catch(
      ({ name }) =>
        name === "NotSupportedError" && byId("silence").hidden && show("silence", t("The recording cannot be played.")),
    );
}

export const stop = () => audio.pause();
export const toggle = (span) => (audio.paused ? play(span) : stop());
export const isBounded = () => Boolean(until);
export const unselect = () => select(null);

export function toggleLoop() {
  byId("loop").ariaPressed = !isLooping();
  if (isLooping()) play(selection ?? line);
}

function follow() {
  if (audio.paused && !audio.ended) return;
  position = audio.currentTime;
  if (until && (position >= until.end || audio.ended)) {
    if (isLooping()) return play(selection ?? line ?? until);
    stop();
  } else if (!until && wanted && position > wanted.end) look(position);
  showPlayhead();
  listeners.time(position);
}

function animate() {
  byId("play").textContent = audio.paused ? t("Play") : t("Stop");
  follow();
  cancelAnimationFrame(animate.frame);
  if (!audio.paused) animate.frame = requestAnimationFrame(animate);
}

function zoom(step) {
  width = WIDTHS[WIDTHS.indexOf(width) + step] ?? width;
  look(position - width / 2);
}

for (const event of ["play", "pause"]) audio.addEventListener(event, animate);
audio.addEventListener("timeupdate", follow); // which goes on in a hidden tab
byId("play").onclick = () => toggle(isLooping() ? (selection ?? line) : null);
byId("loop").onclick = toggleLoop;
byId("slow").onclick = () => {
  audio.playbackRate = audio.defaultPlaybackRate = audio.playbackRate === 1 ? SLOW : 1;
  byId("slow").ariaPressed = audio.playbackRate !== 1;
};
byId("zoom-in").onclick = () => zoom(-1);
byId("zoom-out").onclick = () => zoom(1);
byId("position").oninput = ({ target }) => jump(+target.value);
byId("position").onkeydown = (event) => {
  const step = { ArrowLeft: -2, ArrowRight: 2, PageDown: -60, PageUp: 60 }[event.key];
  if (step) (event.preventDefault(), jump(position + step));
};
