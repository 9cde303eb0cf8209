// A key pressed on one of our controls belongs to that control. Notebook 7 looks for its shortcuts
// before any control sees the key, so an arrow on a slider would move to another cell. Listening on
// the window comes earlier still. Chords and Escape stay the notebook's.
if (!document.documentElement.hasAttribute("data-robomp-keys")) {
  document.documentElement.toggleAttribute("data-robomp-keys");
  /** @param {KeyboardEvent} event */
  const claim = ({ target, key, ctrlKey, metaKey, altKey, shiftKey }) => {
    if (!(target instanceof Element) || !target.closest(".robomp")) return;
    const chord = ctrlKey || metaKey || altKey || (shiftKey && key === "Enter");
    target.toggleAttribute("data-lm-suppress-shortcuts", !chord && key !== "Escape");
  };
  window.addEventListener("keydown", claim, { capture: true });

  // noUiSlider's Home and End keep to the range that a slider was drawn with. Its arrows follow a
  // new range, so the handle is put one step from the end, and an arrow takes it there.
  /** @param {KeyboardEvent} event */
  const toTheEnd = (event) => {
    const { target, key } = event;
    if (!(target instanceof HTMLElement) || (key !== "Home" && key !== "End")) return;
    if (!target.matches(".robomp .noUi-horizontal:not([disabled]) .noUi-handle")) return;
    event.preventDefault();
    event.stopPropagation();
    const slider = /** @type {any} */ (target.closest(".noUi-target")).noUiSlider;
    const { range, step } = slider.options;
    const [near, arrow] =
      key === "End" ? [range.max - step, "ArrowRight"] : [range.min + step, "ArrowLeft"];
    slider.setHandle(Number(target.dataset.handle), near, false);
    target.dispatchEvent(new KeyboardEvent("keydown", { key: arrow }));
  };
  window.addEventListener("keydown", toTheEnd, { capture: true });
}
