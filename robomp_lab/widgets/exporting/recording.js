// One recording on a page. It makes the widgets, listens to them as their kernel would, and gives
// them the state that it recorded.
{
  /** @typedef {import("./choosing.js").Turn} Turn */
  /** @typedef {import("./choosing.js").State} State */

  const NOTE_MS = 4000;
  const UNRECORDED = "This link's settings need Python, so the usual ones are on show.";
  const STEPPING_KEYS = /^(Arrow|Page|[-+=]$)/;

  /** @type {any} */
  const host = window;
  let stepping = false; // whether the input in hand asks for a step, and not for a place
  for (const type of ["keydown", "wheel"]) {
    /** @param {Event} event */
    const note = (event) => {
      stepping = event instanceof KeyboardEvent ? STEPPING_KEYS.test(event.key) : true;
      setTimeout(() => {
        stepping = false; // a slider that is drawn later may round its value unasked
      });
    };
    addEventListener(type, note, { capture: true, passive: true });
  }

  /** @param {string} text A link in the prose comes with the time before it. */
  function linkIn(text) {
    const link = text.replace(/^\d+ /, "");
    try {
      return decodeURIComponent(link);
    } catch {
      return link;
    }
  }

  class Recording {
    /** @type {Record<string, any>} */
    models = {};
    /** @type {State} */
    #shown = {};
    /** @type {[string, string][]} The traits that the reader has set, which must be set back. */
    #touched = [];
    #drawn = Promise.resolve();
    #setting = false;
    #timer = 0;

    /**
     * @param {ArrayBuffer} content
     * @param {any} manager
     * @param {(shelf: number) => Promise<ArrayBuffer>} sounds
     */
    constructor(content, manager, sounds) {
      const end = new Uint8Array(content).indexOf(10);
      this.tape = JSON.parse(new TextDecoder().decode(content.slice(0, end)));
      /** @type {(name: string, part: any) => unknown} */
      const revive = (_, part) => {
        const [start, stop] = part?.["\0"] ?? [];
        return stop === undefined
          ? part
          : new DataView(content.slice(end + 1 + start, end + 1 + stop));
      };
      /** @param {number} place */
      this.value = (place) => {
        const text = this.tape.values[place];
        return JSON.parse(text, text.includes("\\u0000") ? revive : undefined);
      };
      this.manager = manager;
      this.path = new host.robompPath(this.tape.tree, this.value);
      this.playing = new host.robompPlaying(this, sounds);
      /** @type {{hear: (id: string) => void}[]} */
      this.questions = this.tape.questions.map(
        (/** @type {unknown} */ marking) => new host.robompMarking(marking, this),
      );
    }

    /** Make the widgets, and go to the settings in the page's address if there are any. */
    async start() {
      await Promise.all(Object.keys(this.tape.first).map((id) => this.#make(id)));
      if (host.robomp?.settings && this.path.leaf.link) this.#restore(host.robomp.settings);
      await this.#drawn;
    }

    /** @type {(id: string, traits: object) => void} */
    set(id, traits) {
      this.#setting = true;
      this.models[id].set_state(traits);
      this.#setting = false;
    }

    /** @type {(turn: Turn, at: number) => void} */
    go(turn, at) {
      const before = this.path.leaf;
      this.path.take(turn, at);
      if (this.path.leaf !== before) this.playing.hush();
      this.draw();
    }

    /** Show the state that the path has reached. */
    draw() {
      this.#drawn = this.#drawn.then(() => this.#show(this.path.leaf.state));
      return this.#drawn;
    }

    /** @param {string} query A link from the prose, or one that the address bar once showed. */
    #restore(query) {
      const [scenes] = this.path.turns;
      if (scenes && this.#cue(scenes, (cue) => cue.endsWith(` sandbox?${linkIn(query)}`))) return;
      if (this.path.seek((/** @type {{link: string}} */ { link }) => link === `?${query}`)) {
        this.draw();
      } else {
        const note = this.models[this.tape.note].get("value");
        this.set(this.tape.note, { value: note.replace(/>[^<]*/, `>${UNRECORDED} `) });
      }
    }

    /** @param {string} id */
    async #make(id) {
      const state = this.#traits(this.tape.first[id]);
      if (this.manager.has_model(id)) {
        this.models[id] = await this.manager.get_model(id); // such as a style sheet
        return;
      }
      /** @param {{method: string, content: any}} data */
      const send = ({ method, content }) => method === "custom" && this.#hear(id, content);
      const model = await this.manager.new_model(
        {
          model_name: state._model_name,
          model_module: state._model_module,
          model_module_version: state._model_module_version,
          comm: { comm_id: id, send, on_msg() {}, on_close() {}, close() {} },
        },
        state,
      );
      model.on("change", () => this.#setting || this.#changed(id, model.changedAttributes()));
      this.models[id] = model;
    }

    /** @type {(places: Record<string, number>) => Record<string, any>} */
    #traits(places) {
      return Object.fromEntries(Object.entries(places).map(([name, at]) => [name, this.value(at)]));
    }

    /**
     * Follow the first of a control's cues that passes a test, and say whether there is one.
     * @type {(turn: Turn, passes: (cue: string) => boolean) => boolean}
     */
    #cue(turn, passes) {
      const cues = this.value(turn.fork.branches[turn.at].cues);
      const cue = Object.keys(cues).find(passes);
      if (cue) this.go(turn, this.path.find(turn, cues[cue], true));
      return Boolean(cue);
    }

    /** @type {(id: string, traits: Record<string, any>) => void} */
    #changed(id, traits) {
      for (const question of this.questions) question.hear(id);
      for (const [name, value] of Object.entries(traits)) {
        if (name.startsWith("_") || !(name in this.tape.first[id])) continue;
        /** @type {Turn[]} */
        const turns = this.path.turns;
        const turn = turns.find(({ fork }) => fork.source === id && fork.hears === name);
        const word = `${id} ${typeof value === "string" ? linkIn(value) : value}`;
        if (turn) {
          this.#touched.push([id, name]);
          this.go(turn, this.path.find(turn, [value].flat().map(Number), stepping));
        } else if (this.tape.sheets.includes(id)) {
          this.#touched.push([id, name]);
          this.#refuse();
        } else if (turns.some((one) => this.#cue(one, (cue) => cue === word))) {
          this.#touched.push([id, name]);
        }
      }
    }

    /** @type {(id: string, message: any) => void} */
    #hear(id, message) {
      if (["point", "hover"].includes(message.event) || this.playing.hear(id, message)) return;
      for (const question of this.questions) question.hear(id);
      for (const turn of /** @type {Turn[]} */ (this.path.turns)) {
        const { source, hears, cycles } = turn.fork;
        if (this.#cue(turn, (cue) => cue === `${id} ${message.event}`)) return;
        if (source !== id) continue;
        if (cycles) return this.go(turn, (turn.at + 1) % turn.places.length);
        if (hears === "move") {
          const from = this.models[id].get("scene").y[message.index];
          return this.go(turn, this.path.findHeight(turn, message, from));
        }
        if (hears === "choose") return this.go(turn, this.path.find(turn, [message.index], false));
        if (hears in message) {
          this.go(turn, this.path.find(turn, message[hears], stepping));
          // The cursor has moved by itself, perhaps to a cell that was not recorded.
          this.#drawn.then(() => this.models[id].trigger(`change:${hears}`));
          return;
        }
      }
      if (this.tape.sheets.includes(id)) this.#refuse();
    }

    /** Undo what the reader did, and bring them the line that says why. */
    #refuse() {
      const { note, first } = this.tape;
      const _dom_classes = this.value(first[note]._dom_classes);
      this.set(note, { _dom_classes: ["robomp-note", "robomp-needs-python", "robomp-asked"] });
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.set(note, { _dom_classes }), NOTE_MS);
      this.draw();
    }

    /** @param {State} state */
    async #show(state) {
      const [before, touched] = [this.#shown, this.#touched.splice(0)];
      this.#shown = state;
      /** @type {State} */
      const changes = {};
      /** @type {(id: string, name: string) => void} */
      const change = (id, name) => {
        changes[id] ??= {};
        changes[id][name] = state[id]?.[name] ?? this.tape.first[id][name];
      };
      for (const id of Object.keys({ ...before, ...state })) {
        for (const name of Object.keys({ ...before[id], ...state[id] })) {
          if (before[id]?.[name] !== state[id]?.[name]) change(id, name);
        }
      }
      for (const [id, name] of touched) change(id, name);
      const updates = await Promise.all(
        Object.entries(changes).map(async ([id, places]) => {
          const kind = this.models[id].constructor;
          return { id, traits: await kind._deserialize_state(this.#traits(places), this.manager) };
        }),
      );
      // A slider needs its range before its value. bqplot writes the texts of ticks as it moves
      // them, so the texts go first, and a move follows even if the ticks stay where they are.
      for (const { id, traits } of updates) {
        const early = ["min", "max", "_options_labels", "tick_labels", "tick_format"];
        const first = Object.entries(traits).filter(([name]) => early.includes(name));
        if (first.length) this.set(id, Object.fromEntries(first));
      }
      for (const { id, traits } of updates) {
        this.set(id, traits);
        if ("tick_labels" in traits) this.models[id].trigger("change:tick_values");
      }
    }
  }

  host.robompRecording = Recording;
}
