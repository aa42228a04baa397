"use strict";
// What costs readings needs a second touch, which a glove cannot give by accident: the question opens in the other
// half of the screen, and for a moment it takes no answer.

const ARMED_AFTER_MS = 600;
const FORGOTTEN_AFTER_MS = 8000;
const QUESTIONS = {
  stop: "Stop the measurement? What is stored is kept.",
  skip: "Skip the rest of this tuning?",
  retake: "Measure this tuning again?",
  close: "End the program? This page then offers nothing more.",
};

class Confirmation {
  constructor(dialog) {
    this.dialog = dialog;
    this.question = dialog.querySelector("p");
    [this.no, this.yes] = dialog.querySelectorAll("button");
    this.no.onclick = () => this.dismiss();
    this.timers = [];
  }

  // `button` is the one that was touched.
  ask(word, button, act) {
    const { top, bottom } = button.getBoundingClientRect();
    this.dismiss();
    this.dialog.className = (top + bottom) / 2 > innerHeight / 2 ? "above" : "below";
    this.question.textContent = QUESTIONS[word];
    this.yes.textContent = `Yes, ${word}`;
    this.yes.disabled = true;
    this.yes.onclick = () => {
      this.dismiss();
      act();
    };
    this.dialog.showModal();
    this.timers = [
      setTimeout(() => (this.yes.disabled = false), ARMED_AFTER_MS),
      setTimeout(() => this.dismiss(), FORGOTTEN_AFTER_MS),
    ];
  }

  dismiss() {
    this.timers.forEach(clearTimeout);
    this.dialog.close();
  }
}
