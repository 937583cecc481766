// A row of the language's special letters, for keyboards that lack them.

import { element } from "./common.js";

// `field` gives the box to type into. A press leaves the cursor there.
export function showLetters(row, letters, field) {
  if (row.dataset.letters === letters.join("")) return;
  row.dataset.letters = letters.join("");
  const buttons = letters.map((letter, place) => {
    const button = element(
      "button",
      { type: "button", className: "speech", tabIndex: place ? -1 : 0 },
      /\p{M}/u.test(letter) ? `◌${letter}` : letter,
    );
    button.onpointerdown = (event) => event.preventDefault();
    button.onclick = () => {
      const box = field();
      if (!box || box.readOnly) return;
      box.focus();
      box.setRangeText(letter, box.selectionStart, box.selectionEnd, "end");
      box.dispatchEvent(new InputEvent("input", { bubbles: true }));
    };
    return button;
  });
  row.replaceChildren(...buttons);
  row.hidden = !letters.length;
  // The row is one stop for Tab, and arrows move within it.
  row.onkeydown = (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!step) return;
    event.stopPropagation();
    buttons.at((buttons.indexOf(event.target) + step) % buttons.length).focus();
  };
}
