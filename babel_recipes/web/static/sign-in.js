// The form that the server gives in place of a page, until its user has signed in.

import { byId, forgetAll, post, recall, remember, show } from "./common.js";
import { languageChoice } from "./frame.js";
import { t } from "./language.js";

byId("account-links").append(languageChoice());
const form = byId("sign-in");
show("problem", ...recall("lapse", []));
remember("lapse", []);

form.onsubmit = async (event) => {
  event.preventDefault();
  try {
    const { user } = await (await post("sign-in", { name: form.username.value, password: form.password.value })).json();
    if (user !== recall("user")) forgetAll(); // another person's marks are not this one's to see or undo
    remember("user", user);
    location.reload();
  } catch (error) {
    show("problem", t("Not signed in: {reason}", { reason: error.message }));
    form.password.select();
  }
};
