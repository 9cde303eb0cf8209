// ipywidgets reads a slider's typed number only up to the first sign that it does not know, so 0,3
// is 0 and 30% is 30. This respells the text just before that, or empties it to keep the old value.
if (!document.documentElement.hasAttribute("data-robomp-numbers")) {
  document.documentElement.toggleAttribute("data-robomp-numbers");

  const READOUT = ".robomp .widget-readout[contenteditable=true]";
  const NUMBER = String.raw`([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?) *(%?)`;
  // Its comma marks the thousands in some countries, and the decimals in others.
  const AMBIGUOUS = /(?:^|[^\d.,])([1-9]\d{0,2}),(\d{3})(?![\d.,])/;
  const note = Object.assign(document.createElement("div"), { className: "robomp" });
  let before = ""; // what the readout showed until it was edited

  /** @type {(readout: Element, text: string) => void} */
  const refuse = (readout, text) => {
    const { right, bottom } = readout.getBoundingClientRect();
    const place = `top: ${bottom}px; left: ${Math.max(right - 240, 0)}px; width: 240px`;
    note.style.cssText = `position: fixed; z-index: 9999; background: var(--robomp-paper); ${place}`;
    note.innerHTML = `<div class="robomp-notice robomp-info" role="alert">${text}</div>`;
    document.body.append(note);
    readout.textContent = "";
  };

  /** @type {(digits: string, percent: string) => number} */
  const read = (digits, percent) => {
    const value = Number(digits.replace(",", "."));
    return before.endsWith("%") && (percent || value >= 1) ? value / 100 : value;
  };

  /** @param {Element} readout */
  const respell = (readout) => {
    const text = (readout.textContent ?? "").trim().replaceAll("−", "-");
    const range = readout.closest(".widget-slider")?.querySelectorAll(".noUi-handle").length === 2;
    const pattern = range ? `${NUMBER}\\s*[-–:]\\s*${NUMBER}` : NUMBER;
    const typed = text.match(new RegExp(`^${pattern}$`, "i"));
    const [, whole, rest] = text.match(AMBIGUOUS) ?? [];
    if (whole) {
      const meanings = `${whole}${rest} or ${whole}.${rest}`;
      refuse(readout, `Does ${whole},${rest} mean ${meanings}? Type it without the comma.`);
    } else if (typed) {
      const ends = range ? [1, 3] : [1];
      readout.textContent = ends.map((at) => read(typed[at], typed[at + 1])).join(" – ");
    } else if (text) {
      refuse(readout, range ? "Enter two numbers, such as 2 – 5." : "Enter a number, such as 2.5.");
    }
  };

  for (const type of ["pointerdown", "keydown", "wheel"]) {
    window.addEventListener(type, () => note.remove(), true);
  }
  /** @type {(type: string, action: (readout: Element, event: any) => void) => void} */
  const onReadout = (type, action) => {
    /** @param {Event} event */
    const listener = (event) => {
      if (event.target instanceof Element && event.target.matches(READOUT)) {
        action(event.target, event);
      }
    };
    window.addEventListener(type, listener, true);
  };
  onReadout("focus", (readout) => {
    before = readout.textContent ?? "";
  });
  onReadout("keydown", (readout, { key }) => key === "Enter" && respell(readout));
  // ipywidgets reads only on Enter, and would go on showing a number that it never took.
  onReadout("blur", (readout) => {
    const enter = new KeyboardEvent("keydown", { key: "Enter", keyCode: 13, bubbles: true });
    if (readout.textContent !== before) readout.dispatchEvent(enter);
  });
}
