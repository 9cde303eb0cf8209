// Which branch of a recording's tree a reader is on, and which one a move of theirs asks for.

/** @typedef {number[]} Place */
/** @typedef {Record<string, Record<string, number>>} State */
/**
 * A fork has a control's `source`, and a leaf has a `state`. Numbers stand for values on the tape.
 * @typedef {object} Branch
 * @property {string} source
 * @property {string} hears
 * @property {number} places
 * @property {number} start
 * @property {Branch[]} branches
 * @property {number} cues Those of the fork above, at this branch's place.
 * @property {boolean} [cycles]
 * @property {boolean} [resets]
 * @property {[string, number]} [plays]
 * @property {number[]} [original]
 * @property {State} state
 * @property {number} players
 * @property {string} link
 */
/** @typedef {{fork: Branch, at: number, places: Place[]}} Turn */

{
  const LAST = [1e6]; // a stepper that has reached its end stays there, however long it gets

  /** @type {(from: Place, to: Place) => Place} */
  const between = (from, to) => to.map((value, axis) => value - from[axis]);
  /** @type {(one: Place, other: Place) => number} */
  const dot = (one, other) => one.reduce((sum, value, axis) => sum + value * other[axis], 0);

  /**
   * Return the place nearest to a wish, of those that pass a test, or else undefined.
   * @param {Place[]} places
   * @param {Place} wish
   * @param {(place: Place) => boolean} passes
   */
  function nearest(places, wish, passes = () => true) {
    const distances = places.map((place) =>
      passes(place) ? Math.hypot(...between(wish, place)) : Infinity,
    );
    const least = distances.reduce((one, other) => Math.min(one, other));
    return least < Infinity ? distances.indexOf(least) : undefined;
  }

  class Path {
    /** @type {Turn[]} */
    turns = [];
    /** @type {Map<string, Place>} Where the reader has put each control. */
    #wishes = new Map();

    /**
     * @param {Branch} tree
     * @param {(place: number) => any} value
     */
    constructor(tree, value) {
      this.tree = this.leaf = tree;
      this.value = value;
      this.#descend();
    }

    /**
     * Return the branch that a wish leads to. A key or a button always moves on if it can, though
     * its step be far shorter than the gap between two places.
     * @type {(turn: Turn, wish: Place, stepping: boolean) => number}
     */
    find({ places, at }, wish, stepping) {
      const way = between(places[at], wish);
      /** @param {Place} place */
      const onward = (place) => !stepping || dot(between(places[at], place), way) > 0;
      return nearest(places, wish, onward) ?? at;
    }

    /**
     * Return the branch for a message about a dragged sample, whose height is `from` at present.
     * @type {(turn: Turn, message: {event: string, index: number, value: number}, from: number) => number}
     */
    findHeight({ fork, places, at }, { event, index, value }, from) {
      const nudged = event === "nudge";
      const to = nudged ? from : (value ?? fork.original?.[index]);
      if (event === "restore" && to === from) return at;
      /** @param {Place} place */
      const passes = ([sample, height]) =>
        sample === index && (!nudged || (height - from) * value > 0);
      return nearest(places, [index, to], passes) ?? at;
    }

    /** @type {(turn: Turn, at: number) => void} */
    take({ fork, places }, at) {
      if (fork.resets) this.#wishes.clear();
      const ended = fork.plays && at === places.length - 1;
      this.#wishes.set(this.#nameOf(fork, places), ended ? LAST : places[at]);
      this.#descend();
    }

    /**
     * Go to the first leaf that passes a test, and say whether there is one.
     * @param {(leaf: Branch) => boolean} passes
     */
    seek(passes) {
      /** @type {(branch: Branch) => number[] | undefined} */
      const search = (branch) => {
        if (!branch.branches) return passes(branch) ? [] : undefined;
        for (const [at, below] of branch.branches.entries()) {
          const rest = search(below);
          if (rest) return [at, ...rest];
        }
      };
      const found = search(this.tree);
      for (const [depth, at] of found?.entries() ?? []) this.take(this.turns[depth], at);
      return Boolean(found);
    }

    /**
     * A slider that another control has put elsewhere counts as a new one.
     * @type {(fork: Branch, places: Place[]) => string}
     */
    #nameOf({ source, plays, start }, places) {
      return plays ? source : `${source} ${places[start]}`;
    }

    #descend() {
      /** @type {Map<string, Place>} */
      const kept = new Map();
      this.turns = [];
      for (this.leaf = this.tree; this.leaf.branches; ) {
        const [fork, places] = [this.leaf, this.value(this.leaf.places)];
        const name = this.#nameOf(fork, places);
        const wish = this.#wishes.get(name);
        const at = (wish && nearest(places, wish)) ?? fork.start;
        if (wish) kept.set(name, wish);
        this.turns.push({ fork, at, places });
        this.leaf = fork.branches[at];
      }
      this.#wishes = kept;
    }
  }

  Object.assign(window, { robompPath: Path });
}
