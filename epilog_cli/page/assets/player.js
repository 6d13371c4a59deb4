// Plays an excerpt in a loop. All versions run together and only one is heard, so a switch cannot lose the position.

const FADE_SECONDS = 0.004;

class Player {
  context = new AudioContext({ sampleRate: 48000 });
  buffers = [];
  version = 0;
  #voices = [];
  #offset = 0;
  #started = 0;

  /** Sound as base64, to buffers at the player's rate. */
  decode(files) {
    return Promise.all(files.map((file) => {
      const text = atob(file);
      const bytes = new Uint8Array(text.length);
      for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
      return this.context.decodeAudioData(bytes.buffer);
    }));
  }

  load(buffers) {
    this.pause();
    this.buffers = buffers;
    this.#offset = 0;
  }

  get playing() {
    return this.#voices.length > 0;
  }

  /** Seconds from the excerpt's start. */
  get position() {
    if (!this.playing) return this.#offset;
    return (this.#offset + Math.max(0, this.context.currentTime - this.#started)) % this.buffers[0].duration;
  }

  play() {
    if (this.playing) return;
    this.context.resume();
    this.#started = this.context.currentTime + 0.03; // ahead, so that all versions begin on the same sample
    this.#voices = this.buffers.map((buffer) => {
      const source = new AudioBufferSourceNode(this.context, { buffer, loop: true });
      const fader = new GainNode(this.context, { gain: 0 });
      source.connect(fader).connect(this.context.destination);
      source.start(this.#started, this.#offset);
      return { source, gain: fader.gain };
    });
    this.choose(this.version);
  }

  pause() {
    this.#offset = this.position;
    for (const { source, gain } of this.#voices.splice(0)) {
      gain.cancelScheduledValues(this.context.currentTime);
      gain.setTargetAtTime(0, this.context.currentTime, FADE_SECONDS);
      source.stop(this.context.currentTime + 8 * FADE_SECONDS);
    }
  }

  seek(seconds) {
    const resume = this.playing;
    this.pause();
    this.#offset = clamp(seconds, 0, this.buffers[0]?.duration ?? 0);
    if (resume) this.play();
  }

  choose(version) {
    this.version = version;
    const when = Math.max(this.context.currentTime, this.#started);
    this.#voices.forEach(({ gain }, index) => gain.setTargetAtTime(index === version ? 1 : 0, when, FADE_SECONDS));
  }
}
