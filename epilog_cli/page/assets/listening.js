// The player's part of the page: the overview of a long file, the spectrograms, the play head and the keys.

const VERSIONS = { before: "Before", after: "After", removed: "Removed" };
const REASONS = { warning: "around a warning", stretch: "around a doubtful stretch", sample: "a sample" };
const FREQUENCY_TICKS = [250, 1000, 4000, 12000];
const SEEK_SECONDS = 2;

class Listening {
  player = new Player();
  #sound = null;
  #excerpt = null;
  #warned = [];
  #frame = 0;

  constructor() {
    byId("versions").append(...Object.values(VERSIONS).map((title, index) =>
      element("button", { type: "button", onclick: () => this.#choose(index) }, title)));
    byId("play").onclick = () => this.#toggle();
    byId("stage").onclick = (event) => this.goTo(timeAt(event, byId("stage"), this.#excerpt));
    byId("overview").onclick = (event) => this.goTo(timeAt(event, byId("overview"), this.#sound));
    addEventListener("resize", () => this.#sound && this.#drawTimelines());
    addEventListener("keydown", (event) => this.#onKey(event));
    addEventListener("keyup", (event) => event.key === " " && this.#takesKey(event) && event.preventDefault());
  }

  /** Show a file's `sound`, or nothing if it is null. `warnings` are the texts of its warned times. */
  open(sound, warnings) {
    this.#sound = sound;
    this.#excerpt = null;
    byId("listening").hidden = !sound;
    if (!sound) return this.player.load([]);
    this.#warned = sound.warned.flatMap((spans, index) =>
      spans.map(([start, end]) => ({ start, end, number: index + 1, text: warnings[index] })));
    const modes = [...new Set(sound.stretches.map((stretch) => stretch.mode))];
    byId("legend").replaceChildren(...modes.map((mode) =>
      element("span", {}, element("i", { dataset: { mode } }), mode,
        element("span", { className: "note" }, Object.hasOwn(MODES, mode) ? `: ${MODES[mode]}` : ""))));
    const heard = sound.excerpts.reduce((sum, { start, end }) => sum + end - start, 0);
    byId("whole").hidden = sound.excerpts[0].reason === "whole";
    byId("excerpted").textContent = `To stay small, this page holds ${counted(sound.excerpts.length, "excerpt")}: `
      + `${clock(heard)} of ${clock(sound.end - sound.start)}.${sound.excerpts.length > 1 ? " Click the timeline for another." : ""}`;
    const first = (reason) => sound.excerpts.find((excerpt) => excerpt.reason === reason);
    this.goTo((first("warning") ?? first("stretch") ?? sound.excerpts[0]).start);
  }

  /** Move to a time of the input, or to the start of the nearest excerpt. */
  async goTo(time) {
    const distance = ({ start, end }) => (time === start ? -1 : Math.max(start - time, time - end, 0));
    const excerpt = this.#sound.excerpts.reduce((a, b) => (distance(b) < distance(a) ? b : a));
    if (excerpt !== this.#excerpt && !(await this.#load(excerpt))) return;
    this.player.seek(distance(excerpt) > 0 ? 0 : time - excerpt.start);
    this.#showPosition();
  }

  /** False if it failed, or if another excerpt was chosen meanwhile. */
  async #load(excerpt) {
    const resume = this.player.playing;
    this.#excerpt = excerpt;
    this.player.load([]);
    byId("stage").setAttribute("aria-busy", true);
    this.#drawTimelines();
    const buffers = await this.player.decode(Object.keys(VERSIONS).map((name) => excerpt.audio[name])).catch(() => null);
    if (excerpt !== this.#excerpt) return false;
    if (!buffers) {
      byId("panels").replaceChildren("This browser cannot decode the sound, which is FLAC. Open the page in another.");
      return false;
    }
    this.player.load(buffers);
    this.#drawPanels();
    this.#choose(this.player.version);
    if (resume) this.#toggle();
    byId("stage").setAttribute("aria-busy", false);
    return true;
  }

  #drawTimelines() {
    const [sound, excerpt] = [this.#sound, this.#excerpt];
    const groups = channelGroups(sound.stretches, excerpt.channel);
    const lanes = (view) => [...stretchLanes(groups, view), ...warningLanes(this.#warned, view)];
    const buttons = lane(sound.excerpts.map((part, index) => element("button", {
      type: "button",
      className: "excerpt",
      title: `Excerpt ${index + 1}: ${clock(part.start)} to ${clock(part.end)}, ${REASONS[part.reason]}`,
      style: { ...over(sound, part), left: `min(${percent(sound, part.start)}%, 100% - 8px)` },
      onclick: (event) => {
        event.stopPropagation();
        this.goTo(part.start);
      },
    }, element("span", {}, `${clock(part.start)}`))));
    press(buttons, sound.excerpts.indexOf(excerpt));
    byId("overview").replaceChildren(...lanes(sound), buttons, ticks(sound, byId("stage").clientWidth));
    byId("strips").replaceChildren(...lanes(excerpt));
    byId("axis").replaceChildren(ticks(excerpt, byId("stage").clientWidth));
    byId("heard").textContent = [
      excerpt.channel && `Before is channel ${excerpt.channel} of the input.`,
      groups.length > MOST_LANES && "Not every channel's stretches are shown.",
      sound.stretchCount > sound.stretches.length && `${count(sound.stretches.length)} of ${count(sound.stretchCount)} stretches are shown.`,
      "The versions are matched in loudness, by at most 20 dB.",
    ].filter(Boolean).join(" ");
  }

  #drawPanels() {
    const excerpt = this.#excerpt;
    const top = excerpt.rate / 2;
    const canvases = spectrograms(this.player.buffers, top);
    byId("panels").replaceChildren(...Object.entries(VERSIONS).map(([name, title], index) => {
      const gain = excerpt.gains[name];
      const turned = Math.abs(gain) < 0.05 ? "" : `, turned ${gain > 0 ? "up" : "down"} ${Math.abs(gain).toFixed(1)} dB`;
      return element("div", { className: "panel" }, canvases[index],
        ...this.#warned.filter((span) => shows(excerpt, span)).map((span) =>
          element("div", { className: "warned", style: over(excerpt, span) })),
        ...FREQUENCY_TICKS.filter((hertz) => hertz < 0.8 * top).map((hertz) =>
          element("span", { className: "hertz", style: { bottom: `${100 * heightOf(hertz, top)}%` } },
            hertz < 1000 ? `${hertz} Hz` : `${hertz / 1000} kHz`)),
        element("span", { className: "title" }, element("b", {}, title), turned));
    }));
  }

  #choose(version) {
    this.player.choose(version);
    press(byId("versions"), version);
    [...byId("panels").children].forEach((panel, index) => panel.classList.toggle("on", index === version));
  }

  #toggle() {
    if (this.player.playing) this.player.pause();
    else this.player.play();
    this.#showPosition();
  }

  #showPosition() {
    cancelAnimationFrame(this.#frame);
    byId("play").textContent = this.player.playing ? "Pause" : "Play";
    if (!this.#excerpt) return;
    const time = this.#excerpt.start + this.player.position;
    byId("head").style.left = `${percent(this.#excerpt, time)}%`;
    byId("clock").textContent = clock(time, 1);
    if (this.player.playing) this.#frame = requestAnimationFrame(() => this.#showPosition());
  }

  #takesKey(event) {
    return this.#sound && !(event.ctrlKey || event.metaKey || event.altKey || event.target instanceof HTMLInputElement);
  }

  #onKey(event) {
    const step = (by) => this.#choose((this.player.version + by + 3) % 3);
    const seek = (by) => this.goTo(clamp(this.#excerpt.start + this.player.position + by, this.#excerpt.start, this.#excerpt.end));
    const actions = {
      "s": () => step(event.shiftKey ? -1 : 1),
      "1": () => this.#choose(0),
      "2": () => this.#choose(1),
      "3": () => this.#choose(2),
      " ": () => this.#toggle(),
      "arrowleft": () => seek(-SEEK_SECONDS),
      "arrowright": () => seek(SEEK_SECONDS),
    };
    const action = actions[event.key.toLowerCase()] ?? (event.code === "KeyS" && actions.s); // keyboards without an S
    if (action && this.#takesKey(event)) {
      event.preventDefault();
      action();
    }
  }
}
