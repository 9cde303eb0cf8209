// What goes on in time in a recording: a player's sound, and a stepper that moves on by itself.
{
  /** @typedef {import("./choosing.js").Turn} Turn */
  /** @typedef {{name: string | null, part: string}} Order */
  /** @typedef {{speaker: string, stop: string, versions: Record<string, [Order, number[]]>}} Player */

  class Playing {
    /** @type {Map<string, number>} The timer of each stepper that is playing, by its button. */
    #timers = new Map();
    /** @type {Promise<ArrayBuffer>[]} */
    #shelves = [];
    #orders = 0;

    /**
     * @param {any} recording
     * @param {(shelf: number) => Promise<ArrayBuffer>} fetchSounds
     */
    constructor(recording, fetchSounds) {
      this.recording = recording;
      this.fetchSounds = fetchSounds;
    }

    /** @returns {Player[]} */
    get #players() {
      return this.recording.value(this.recording.path.leaf.players);
    }

    /**
     * Answer a widget's message, and say whether it was one for a player or a stepper.
     * @type {(id: string, message: {playing?: string}) => boolean}
     */
    hear(id, { playing }) {
      for (const { speaker, stop, versions } of this.#players) {
        if (id === stop) this.hush();
        else if (id in versions) this.#sound(speaker, ...versions[id]);
        else if (id === speaker) this.#light(versions, playing);
        else continue;
        return true;
      }
      const turn = this.#stepper(id);
      if (turn) this.#toggle(id, turn);
      return Boolean(turn);
    }

    hush() {
      this.#orders++;
      for (const { speaker } of this.#players) this.#order(speaker, { name: null, part: "" });
    }

    /** @type {(versions: Player["versions"], playing?: string) => void} */
    #light(versions, playing) {
      for (const [button, [{ name }]] of Object.entries(versions)) {
        this.recording.set(button, { button_style: name === playing ? "primary" : "" });
      }
    }

    /** @type {(speaker: string, order: Order, span: number[]) => Promise<void>} */
    async #sound(speaker, order, [shelf, start, stop]) {
      const number = ++this.#orders;
      this.#shelves[shelf] ??= this.fetchSounds(shelf);
      const sound = new DataView((await this.#shelves[shelf]).slice(start, stop));
      if (number === this.#orders) this.#order(speaker, order, [sound]);
    }

    /** @type {(speaker: string, order: Order, buffers?: DataView[]) => void} */
    #order(speaker, order, buffers = []) {
      this.recording.models[speaker].trigger("msg:custom", order, buffers);
    }

    /** @type {(button: string) => Turn | undefined} */
    #stepper(button) {
      return this.recording.path.turns.find(
        (/** @type {Turn} */ { fork }) => fork.plays?.[0] === button,
      );
    }

    /** @type {(button: string, turn: Turn) => void} */
    #toggle(button, turn) {
      const stop = () => {
        clearInterval(this.#timers.get(button));
        this.#timers.delete(button);
        this.recording.set(button, { icon: "play" });
      };
      const tick = () => {
        const now = this.#stepper(button);
        if (now && now.at + 1 < now.places.length) this.recording.go(now, now.at + 1);
        if (!now || now.at + 2 >= now.places.length) stop();
      };
      if (this.#timers.has(button)) return stop();
      if (turn.at === turn.places.length - 1) this.recording.go(turn, 0);
      this.#timers.set(button, setInterval(tick, 1000 * (turn.fork.plays?.[1] ?? 1)));
      this.recording.set(button, { icon: "pause" });
    }
  }

  Object.assign(window, { robompPlaying: Playing });
}
