// Naming the voice of a hit.

import { byId, element, get, post, show } from "./common.js";
import { t, tell } from "./language.js";

// Until it has a name, a voice is called after its recording, as in `story#2`.
const voiceNumber = ({ speaker, voice }) => speaker === voice && speaker.match(/#(\d+)$/)?.[1];

export const speakerOf = (hit) =>
  voiceNumber(hit) ? t("voice {number}", { number: voiceNumber(hit) }) : hit.speaker || t("unnamed speaker");
export const speakerName = (speaker) => speakerOf({ speaker, voice: speaker });

// Calls `saved` once a name is on the disk.
export async function askName(hit, saved) {
  const { file, channel, voice } = hit;
  byId("name").value = voiceNumber(hit) ? "" : hit.speaker;
  show(
    "named-in",
    ...tell(
      "This names the voice in all of {file}. Give it the same name in other recordings to make them one speaker, or no name to take yours back.",
      { file: element("bdi", {}, file) },
    ),
  );
  show("unnamed");
  byId("naming").onsubmit = async (event) => {
    event.preventDefault();
    try {
      await post("speakers", { file, channel, voice, name: byId("name").value });
    } catch (error) {
      return show("unnamed", t("Not saved. {reason}", { reason: error.message }));
    }
    byId("naming").close();
    saved();
  };
  byId("naming").showModal();
  byId("name").select();
  const { values } = await get("values", { field: "speaker" });
  const names = values.map(({ value }) => value).filter((name) => name && !/#\d+$/.test(name));
  byId("names").replaceChildren(...names.map((value) => element("option", { value })));
}
