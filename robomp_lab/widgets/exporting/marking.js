// Marks a question where there is no kernel. It follows question.py and question_key.py, which
// give it their words, and a test holds the two languages to the same verdicts.
{
  /**
   * @typedef {object} Key
   * @property {Record<"entry" | "submit" | "feedback" | "inbox" | "outbox", string>} parts
   * @property {string[]} choices
   * @property {string | number} answer
   * @property {number} tolerance
   * @property {Record<string, string>} verdicts By choice, or for "right", "high" and "low".
   * @property {{unread: string, ambiguous: string}} refusals The second is that of 1,234.
   * @property {string} folded
   */

  const LONGEST_NUMBER = 60;
  const AMBIGUOUS = /(?<![\p{Nd}.,])[1-9]\p{Nd}{0,2},\p{Nd}{3}(?![\p{Nd}.,])/u;
  // What Python takes for a space, and for a float.
  const SPACE = String.raw`\p{White_Space}\x1c-\x1f`;
  const DIGITS = String.raw`\d(?:_?\d)*`;
  const FLOAT = new RegExp(
    String.raw`^[+-]?(?:(?:${DIGITS}\.?(?:(?<=\.)${DIGITS})?|\.${DIGITS})(?:e[+-]?${DIGITS})?|inf(?:inity)?)$`,
    "i",
  );

  /** @type {(text: string, spaces?: string) => string} */
  const strip = (text, spaces = SPACE) =>
    text.replace(new RegExp(`^[${spaces}]+|[${spaces}]+$`, "gu"), "");
  /** @param {string} text */
  const joined = (text) => strip(text).replace(new RegExp(`[${SPACE}]+`, "gu"), " ");

  /** @param {string} digit Of any script, each of which has its ten in a row. */
  function asAscii(digit) {
    const code = digit.codePointAt(0) ?? 0;
    let zero = code;
    while (/\p{Nd}/u.test(String.fromCodePoint(zero - 1))) zero--;
    return `${(code - zero) % 10}`;
  }

  /** @param {string} text */
  function float(text) {
    const plain = strip(text, String.raw`\p{White_Space}`).replace(/\p{Nd}/gu, asAscii);
    return FLOAT.test(plain)
      ? Number(plain.replaceAll("_", "").replace(/inf.*/i, "Infinity"))
      : NaN;
  }

  /** @type {(text: string, answer: number) => number | null} */
  function read(text, answer) {
    if ([...text].length > LONGEST_NUMBER || AMBIGUOUS.test(text)) return null;
    const plain = strip(text).replace(/%$/, "").replaceAll(",", ".").replaceAll("−", "-");
    const [above, ...below] = plain.split("/");
    const number = float(above) / (below.length ? float(below.join("/")) : 1);
    if (!Number.isFinite(number)) return null;
    const nearer = Math.abs(number / 100 - answer) <= Math.abs(number - answer);
    return strip(text).endsWith("%") && nearer ? number / 100 : number;
  }

  /**
   * Return whether what was entered is right, or null if it is refused, and the notice to show.
   * @type {(key: Key, entered: string) => [boolean | null, string]}
   */
  function judge({ choices, answer, tolerance, verdicts, refusals }, entered) {
    if (choices.length) {
      const chosen = choices.includes(entered);
      return chosen ? [entered === answer, verdicts[entered]] : [null, refusals.unread];
    }
    const [value, right] = [read(entered, Number(answer)), Number(answer)];
    if (value === null) {
      const typed = entered.match(AMBIGUOUS)?.[0];
      if (!typed) return [null, refusals.unread];
      return [null, refusals.ambiguous.replace(/1([,.]?)234/g, (_, to) => typed.replace(",", to))];
    }
    const correct = Math.abs(value - right) <= tolerance + 1e-9 * Math.abs(right);
    return [correct, verdicts[correct ? "right" : value > right ? "high" : "low"]];
  }

  class Marking {
    static judge = judge;
    /** @type {boolean | null} */
    #correct = null;
    #verdicts = 0;

    /**
     * @param {Key} key
     * @param {any} recording
     */
    constructor(key, recording) {
      this.key = key;
      this.recording = recording;
    }

    /** @param {string} id A widget that has been changed or clicked. */
    hear(id) {
      const { entry, submit, inbox } = this.key.parts;
      if (id === inbox) this.#restore(this.recording.models[inbox].get("value"));
      else if (id === entry && this.key.choices.length) this.#say(null, "");
      else if (id === entry || id === submit) this.#check(true);
    }

    /** @param {boolean} fresh Whether the student gave the answer just now. */
    #check(fresh) {
      const entry = this.recording.models[this.key.parts.entry];
      const entered = this.key.choices[entry.get("index")] ?? entry.get("value") ?? "";
      this.#say(...judge(this.key, entered));
      if (!fresh || this.#correct === null) return;
      this.#report({ given: joined(entered), serial: this.#report().serial + 1 });
    }

    /** @type {(correct: boolean | null, notice: string) => void} */
    #say(correct, notice) {
      this.#correct = correct;
      const counted = notice.replace(/data-count="0"/, `data-count="-${++this.#verdicts}"`);
      this.recording.set(this.key.parts.feedback, { value: counted + this.key.folded });
    }

    /** @param {string} text What question.js has kept. */
    #restore(text) {
      const [wish, { given, serial }] = [JSON.parse(text), this.#report()];
      const { choices, parts } = this.key;
      if (wish.serial !== serial || wish.answer === undefined) return;
      const answer = choices.length && !choices.includes(wish.answer) ? null : wish.answer;
      if (answer === given) return;
      const index = answer === null ? null : choices.indexOf(answer);
      this.recording.set(parts.entry, choices.length ? { index } : { value: answer ?? "" });
      if (answer === null) this.#say(null, "");
      else this.#check(false);
      this.#report({ given: answer });
    }

    /** @param {object} [changes] Return what question.js is told, after making any of these. */
    #report(changes) {
      const { outbox } = this.key.parts;
      const holder = document.createElement("template");
      holder.innerHTML = this.recording.models[outbox].get("value");
      const style = /** @type {HTMLElement} */ (holder.content.firstElementChild);
      const report = JSON.parse(style.dataset.question ?? "");
      if (changes) {
        style.dataset.question = JSON.stringify({ ...report, ...changes, correct: this.#correct });
        this.recording.set(outbox, { value: style.outerHTML });
      }
      return report;
    }
  }

  Object.assign(window, { robompMarking: Marking });
}
