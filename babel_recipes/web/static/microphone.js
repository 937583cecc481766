// Records a few seconds from the microphone, as a WAV file. Browsers' own formats differ, and lack a length.

import { t } from "./language.js";

const RATE = 16_000;
const LONGEST = 10_000; // milliseconds

function wav(samples) {
  const header = new DataView(new ArrayBuffer(44));
  const size = 2 * samples.length;
  [..."RIFF....WAVEfmt ....................data"].forEach((letter, at) => header.setUint8(at, letter.charCodeAt(0)));
  const fields = { 4: 36 + size, 16: 16, 20: 0x1_0001, 24: RATE, 28: 2 * RATE, 32: 0x10_0002, 40: size }; // mono, 16 bits
  for (const [at, value] of Object.entries(fields)) header.setUint32(at, value, true);
  return new Blob([header, Int16Array.from(samples, (each) => 32767 * Math.max(-1, Math.min(1, each)))], { type: "audio/wav" });
}

// Gives a function that stops it, and a promise of the sound.
export async function record() {
  if (!navigator.mediaDevices) throw new Error(t("A browser records only on this computer's own address, or over HTTPS."));
  const stream = await navigator.mediaDevices.getUserMedia({ audio: { echoCancellation: false } }).catch(() => {
    throw new Error(t("There is no microphone, or the browser may not use it."));
  });
  const recorder = new MediaRecorder(stream);
  const stop = () => recorder.state === "recording" && recorder.stop();
  const sound = new Promise((resolve) => (recorder.ondataavailable = resolve)).then(async ({ data }) => {
    for (const track of stream.getTracks()) track.stop();
    const decoded = await new OfflineAudioContext(1, 1, RATE).decodeAudioData(await data.arrayBuffer()).catch(() => {
      throw new Error(t("Nothing was recorded; say the word before you press Stop."));
    });
    return wav(decoded.getChannelData(0));
  });
  recorder.start();
  setTimeout(stop, LONGEST);
  return { stop, sound };
}
