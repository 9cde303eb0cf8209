// Lifts the time limits that a slow computer or connection can exceed, and that have no setting.
{
  const PATIENCE_MS = 1_800_000;
  const WEBPACK_MS = 120_000;

  // anywidget gives a widget two seconds to start, and then leaves it blank.
  const timeout = AbortSignal.timeout.bind(AbortSignal);
  AbortSignal.timeout = (ms) => timeout(Math.max(ms, PATIENCE_MS));

  // webpack gives up on a script that is still arriving.
  const later = window.setTimeout.bind(window);
  window.setTimeout = (action, ms, ...rest) =>
    later(action, ms === WEBPACK_MS ? PATIENCE_MS : ms, ...rest);
}
