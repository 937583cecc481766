// Plays one hit, and draws the sound around it.

import { byId, element, isSame, place, request, show } from "./common.js";
import { t } from "./language.js";

const CONTEXT = 1.5; // seconds on either side
const EDGE = 0.05; // around a hit that is played alone
const SLOW = 0.6;

const audio = document.querySelector("audio");
const canvas = document.querySelector("canvas");
let hit = null;
let clip = null; // the hit in its context, once loaded: { start, seconds, samples, blob }
let loading = null;
let played = null; // the hit that was last asked to play
let origin = 0; // the time in the recording at which the audio element's sound starts
let turn = 0; // counts commands, so that a slow answer does not play after a later one

async function fetchAround({ file, channel, start, end }, margin) {
  const span = { start: Math.max(0, start - margin), end: end + margin };
  const response = await request("audio", { file, channel, ...span });
  return { start: span.start, blob: await response.blob() };
}

async function load(wanted) {
  try {
    const { start, blob } = await fetchAround(wanted, CONTEXT);
    const sound = await new OfflineAudioContext(1, 1, 22050).decodeAudioData(await blob.arrayBuffer());
    if (wanted !== hit) return;
    clip = { start, blob, seconds: sound.duration, samples: sound.getChannelData(0) };
    complain();
    draw();
  } catch (error) {
    if (wanted === hit) complain(error.message);
  }
}

function complain(...message) {
  show("silence", ...message);
  byId("wave").hidden = message.length > 0;
}

// With no hit, the player is put away.
export function cue(wanted) {
  stop();
  [hit, clip] = [wanted, null];
  byId("player").hidden = !hit;
  byId("wave").classList.remove("ready");
  if (!hit) return;
  show("place", ...place(hit));
  loading = load(hit);
}

// `from` is the share of the clip to pass over.
export async function play({ alone = false, from = 0 } = {}) {
  if (!hit) return;
  const mine = ++turn;
  played = hit;
  if (!byId("silence").hidden) loading = load(hit); // the file may be back
  await loading;
  if (!clip || mine !== turn) return;
  try {
    // A sound of its own stops on the sample, which no timer would.
    const sound = alone ? await fetchAround(hit, EDGE) : clip;
    if (mine !== turn) return;
    URL.revokeObjectURL(audio.src);
    [audio.src, origin] = [URL.createObjectURL(sound.blob), sound.start];
    audio.currentTime = from * clip.seconds;
    await audio.play();
  } catch (error) {
    if (mine === turn && error.name !== "AbortError") complain(error.message);
  }
}

export const hasPlayed = () => isSame(hit, played);

function stop() {
  turn++;
  audio.pause();
}

export const toggle = () => (audio.paused ? play() : stop());

export function toggleSlow() {
  const slow = audio.defaultPlaybackRate === 1;
  audio.playbackRate = audio.defaultPlaybackRate = slow ? SLOW : 1;
  byId("slow").setAttribute("aria-pressed", slow);
}

const percent = (seconds) => `${(100 * seconds) / clip.seconds}%`;

function lay(box, { start, end }) {
  Object.assign(box.style, { left: percent(start - clip.start), width: percent(end - start) });
  return box;
}

function draw() {
  if (!clip) return;
  const width = (canvas.width = Math.round(canvas.clientWidth * devicePixelRatio));
  const height = (canvas.height = Math.round(canvas.clientHeight * devicePixelRatio));
  const pen = canvas.getContext("2d");
  const { samples } = clip;
  const scale = height / 2 / samples.reduce((peak, sample) => Math.max(peak, Math.abs(sample)), 0.01);
  pen.fillStyle = getComputedStyle(canvas).color;
  for (let x = 0; x < width; x++) {
    const column = samples.subarray((x * samples.length) / width, ((x + 1) * samples.length) / width + 1);
    const [low, high] = [Math.min(0, ...column), Math.max(0, ...column)];
    pen.fillRect(x, height / 2 - high * scale, 1, Math.max(1, (high - low) * scale));
  }
  lay(byId("shade"), hit);
  const words = Object.values(hit.context).flat();
  const heard = words.filter(({ start, end }) => start >= clip.start && end <= clip.start + clip.seconds);
  byId("labels").replaceChildren(...heard.map((each) => lay(element("bdi", {}, each.word), each)));
  byId("wave").classList.add("ready");
}

function follow() {
  byId("player").classList.toggle("playing", !audio.paused);
  byId("play").textContent = audio.paused ? t("Play") : t("Stop");
  if (audio.paused || !clip) return;
  byId("playhead").style.left = percent(origin + audio.currentTime - clip.start);
  requestAnimationFrame(follow);
}

for (const event of ["play", "pause", "emptied"]) audio.addEventListener(event, follow);
byId("play").onclick = toggle;
byId("alone").onclick = () => play({ alone: true });
byId("slow").onclick = toggleSlow;
canvas.onclick = (event) => play({ from: event.offsetX / canvas.clientWidth });
new ResizeObserver(draw).observe(canvas);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
