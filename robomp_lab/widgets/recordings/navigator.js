// Zooming and panning for RecordingPlot: a sheet over its figure, and an overview under it.

/**
 * @typedef {object} Model
 * @property {(name: string) => any} get
 * @property {(name: string, value: unknown) => void} set
 * @property {() => void} save_changes
 * @property {(message: object) => void} send
 * @property {(event: string, action: () => void) => void} on
 */

const SVG = "http://www.w3.org/2000/svg";
const HINT = "Recording. Left and right move, plus and minus zoom, and Home shows it all.";
const TREMOR = 3; // pixels that a click may slip
const SWERVE = 12; // pixels that a finger may go sideways as it begins to scroll the page
const [NEAREST, FURTHEST] = [8, 32]; // pixels between the clicks of a scribble
const GOLDEN = (Math.sqrt(5) - 1) / 2;

/**
 * Return the pixels from a scribble's `count`-th click to its next. Even steps would be a beat,
 * which `repair` keeps, and random ones sometimes are; multiples of the golden ratio never repeat.
 * @param {number} count
 */
function unevenStep(count) {
  return NEAREST + (FURTHEST - NEAREST) * ((count * GOLDEN) % 1);
}

/**
 * Return how far across `node` the pointer is, from 0 to 1.
 * @param {Element} node
 * @param {MouseEvent} event
 */
function across(node, { clientX }) {
  const { left, width } = node.getBoundingClientRect();
  return (clientX - left) / width;
}

/**
 * Follow drags on `node`. `begin` gets where one starts, and returns what to call as it moves.
 * @param {HTMLElement} node
 * @param {(from: number) => (to: number, event: PointerEvent) => void} begin
 * @param {(at: number, event: PointerEvent) => void} [click]
 */
function onDrag(node, begin, click) {
  node.onpointerdown = (down) => {
    if (down.button !== 0) return;
    const move = begin(across(node, down));
    let moved = false;
    node.setPointerCapture(down.pointerId);
    node.onpointermove = (event) => {
      const slack = down.pointerType === "touch" ? SWERVE : TREMOR;
      moved ||= Math.abs(event.clientX - down.clientX) > slack;
      if (moved) move(across(node, event), event);
    };
    node.onpointerup = () => moved || click?.(across(node, down), down);
    node.onlostpointercapture = () => {
      node.onpointermove = node.onpointerup = null;
    };
  };
}

/** @param {{model: Model, el: HTMLElement}} widget */
function render({ model, el }) {
  const [sheet, overview, frame] = ["sheet", "overview", "frame"].map((name) =>
    Object.assign(document.createElement("div"), { className: `robomp-recording-${name}` }),
  );
  const picture = document.createElementNS(SVG, "svg");
  picture.setAttribute("viewBox", "0 0 1000 1000");
  picture.setAttribute("preserveAspectRatio", "none");
  sheet.tabIndex = 0;
  sheet.setAttribute("role", "application");
  const scribbles = model.get("scribble");
  sheet.setAttribute("aria-label", scribbles ? `${HINT} Enter adds a click.` : HINT);
  if (scribbles) sheet.style.cursor = "crosshair";
  overview.title = "The whole recording. Click or drag to choose a part.";
  overview.append(picture, frame);
  el.append(sheet, overview);

  // Not rounded to samples, so that the small steps of a touchpad add up.
  let [start, span] = [0, 1];
  const rounded = () => [Math.round(start), Math.round(start) + Math.round(span)];
  const whole = () => span >= model.get("length");

  /** @param {number} wanted */
  const allowed = (wanted) =>
    Math.min(Math.max(wanted, model.get("shortest")), model.get("length"));

  /**
   * @param {number} first
   * @param {number} wanted
   */
  function show(first, wanted = span) {
    if (!model.get("length")) return;
    span = allowed(wanted);
    start = Math.min(Math.max(first, 0), model.get("length") - Math.round(span));
    // While the kernel is busy the model holds changes back, and then sends only the latest.
    model.set("window", rounded());
    model.save_changes();
  }

  /**
   * @param {number} factor
   * @param {number} about
   */
  function zoom(factor, about = 0.5) {
    const wanted = allowed(span / factor);
    show(start + about * (span - wanted), wanted);
  }

  function follow() {
    const [first, stop] = model.get("window");
    if (`${rounded()}` !== `${[first, stop]}`) [start, span] = [first, stop - first];
    const percent = 100 / (model.get("length") || 1);
    frame.style.left = `${first * percent}%`;
    frame.style.width = `${(stop - first) * percent}%`;
  }

  function draw() {
    const paths = Object.entries(model.get("paths")).map(([name, shape]) => {
      const path = document.createElementNS(SVG, "path");
      path.setAttribute("class", `robomp-${name}`);
      path.setAttribute("d", shape);
      return path;
    });
    picture.replaceChildren(...paths);
    follow();
  }

  const showAll = () => show(0, Infinity);
  /** @type {Record<string, () => void>} */
  const keys = {
    ArrowLeft: () => show(start - span / 4),
    ArrowRight: () => show(start + span / 4),
    "+": () => zoom(2),
    "=": () => zoom(2),
    "-": () => zoom(0.5),
    Home: showAll,
  };
  if (scribbles) keys.Enter = () => model.send({ scribble: [Math.random(), 0.05] });
  sheet.onkeydown = (event) => {
    if (!(event.key in keys) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    event.stopPropagation();
    keys[event.key]();
  };
  if (!scribbles) sheet.ondblclick = showAll;
  sheet.onwheel = (event) => {
    const pixels = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 33;
    const sideways = Math.abs(event.deltaX) > Math.abs(event.deltaY);
    if (whole() && (sideways || event.deltaY > 0)) return; // the page may scroll on
    event.preventDefault();
    if (sideways) show(start + (span * pixels * event.deltaX) / sheet.clientWidth);
    else zoom(2 ** ((-pixels * event.deltaY) / 200), across(sheet, event));
  };
  /** @type {(at: number, event: PointerEvent) => void} */
  const dab = (at, { clientY }) => {
    const { top, height } = sheet.getBoundingClientRect();
    model.send({ scribble: [at, (clientY - top) / height] });
  };
  /** @type {Parameters<typeof onDrag>[1]} */
  const scribble = (from) => {
    let [at, step, count] = [from, 0, 0];
    return (to, event) => {
      const end = Math.min(Math.max(to, 0), 1);
      while (Math.abs(end - at) > step) {
        at += Math.sign(end - at) * step;
        dab(at, event);
        step = unevenStep(++count) / sheet.clientWidth;
      }
    };
  };
  /** @type {Parameters<typeof onDrag>[1]} */
  const pan = (from) => {
    const origin = start;
    return (to) => show(origin + (from - to) * span);
  };
  if (scribbles) onDrag(sheet, scribble, dab);
  else {
    /** @type {(from: number) => (to: number) => void} */
    const select = (from) => (to) => model.get("selecting") && model.send({ select: [from, to] });
    onDrag(
      sheet,
      (from) => (model.get("selecting") ? select(from) : pan(from)),
      (at) => select(at)(at),
    );
    model.on("change:selecting", () => {
      sheet.style.cursor = model.get("selecting") ? "crosshair" : "";
    });
  }
  onDrag(
    overview,
    (from) => {
      const [origin, length] = [start, model.get("length")];
      const reach = span / length / 2 + TREMOR / overview.clientWidth;
      const held = !whole() && Math.abs(from - (start + span / 2) / length) <= reach;
      return (to) => {
        const end = Math.min(Math.max(to, 0), 1);
        if (held) show(origin + (to - from) * length);
        else show(Math.min(from, end) * length, Math.abs(end - from) * length);
      };
    },
    (at) => show(at * model.get("length") - span / 2),
  );

  model.on("change:window", follow);
  model.on("change:paths", draw);
  model.on("change:length", follow);
  draw();
}

export default { render };
