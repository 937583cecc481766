// Naming the voice of a hit.

import { byId, element, post, request, show } from "./common.js";

// Until it has a name, a voice is called after its recording, as in `story#2`.
const voiceNumber = ({ speaker, voice }) => speaker === voice && speaker.match(/#(\d+)$/)?.[1];

export const speakerOf = (hit) => (voiceNumber(hit) ? `voice ${voiceNumber(hit)}` : hit.speaker || "unnamed speaker");

// Calls `saved` once a name is on the disk.
export async function askName(hit, saved) {
  const { file, channel, voice } = hit;
  byId("name").value = voiceNumber(hit) ? "" : hit.speaker;
  show("named-in", file);
  show("unnamed");
  byId("naming").onsubmit = async (event) => {
    event.preventDefault();
    try {
      await post("speakers", { file, channel, voice, name: byId("name").value });
    } catch (error) {
      return show("unnamed", `Not saved. ${error.message}`);
    }
    byId("naming").close();
    saved();
  };
  byId("naming").showModal();
  byId("name").select();
  const { values } = await (await request("values", { field: "speaker" })).json();
  const names = values.map(({ value }) => value).filter((name) => name && !/#\d+$/.test(name));
  byId("names").replaceChildren(...names.map((value) => element("option", { value })));
}
