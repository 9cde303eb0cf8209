// A sheet over a Plot that lets its points be chosen or dragged, by pointer or keyboard.

const SEND_MS = 60;
const FINGER = 26; // pixels
const ACROSS = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity };
const UP = { ArrowUp: 1, ArrowDown: -1 };

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function render({ model, el }) {
  const [sheet, ring, tip] = ["sheet", "ring", "tip"].map((name) =>
    Object.assign(document.createElement("div"), { className: `robomp-handles-${name}` }),
  );
  const drags = model.get("drags");
  sheet.tabIndex = 0;
  sheet.classList.toggle("robomp-drags", drags);
  sheet.setAttribute("role", "application");
  sheet.setAttribute("aria-label", model.get("hint"));
  sheet.dataset.lmSuppressShortcuts = "true"; // or JupyterLab takes the arrow keys
  tip.setAttribute("role", "status");
  sheet.append(ring, tip);
  el.append(sheet);

  let scene = model.get("scene");
  let active = null;
  let last = null; // where the keyboard resumes
  let grip = null; // while dragging: where it began, and the value that it has reached
  let waiting = null;
  let timer = null;

  function place(index, value = scene.y[index]) {
    const [left, right, bottom, top] = scene.limits;
    return [(scene.x[index] - left) / (right - left), clamp((top - value) / (top - bottom), 0, 1)];
  }

  function draw() {
    if (active >= scene.x.length) active = last = grip = null;
    ring.hidden = tip.hidden = active === null;
    if (active === null) return;
    const value = grip?.value ?? scene.y[active];
    const [across, down] = place(active, value);
    for (const { style } of [ring, tip]) {
      Object.assign(style, { left: `${100 * across}%`, top: `${100 * down}%` });
    }
    tip.classList.toggle("robomp-leftward", across > 0.7);
    const height = scene.values ? `: ${Number(value.toPrecision(3))}` : "";
    tip.textContent = (scene.names?.[active] ?? `${model.get("noun")} ${active}`) + height;
  }

  // Of a stream of moves the kernel needs only the latest.
  function flush() {
    clearTimeout(timer);
    timer = null;
    if (waiting) model.send(waiting);
    waiting = null;
  }

  function stream(message) {
    waiting = message;
    timer ??= setTimeout(flush, SEND_MS);
  }

  function send(message) {
    flush();
    model.send(message);
  }

  function activate(index) {
    if (index === active) return;
    active = index;
    last = index ?? last;
    if (!drags) stream({ event: "point", index });
    draw();
  }

  // A stem is near along its whole length, so a tall one is easy to hit in a crowd.
  function nearest({ clientX, clientY }) {
    const box = sheet.getBoundingClientRect();
    let [best, least] = [null, Infinity];
    scene.x.forEach((_, index) => {
      const [across, down] = place(index);
      const below = clientY - box.top - down * box.height;
      const gap = drags ? below / 2 : Math.min(below, 0) / 4;
      const distance = Math.hypot(clientX - box.left - across * box.width, gap);
      if (distance < least) [best, least] = [index, distance];
    });
    return best;
  }

  function byRank(step) {
    const order = [...scene.y.keys()].sort((a, b) => scene.y[a] - scene.y[b] || b - a);
    return order[clamp(order.indexOf(active) + step, 0, order.length - 1)];
  }

  function resume() {
    if (!scene.x.length) return;
    activate(active ?? last ?? (drags ? scene.x.length >> 1 : byRank(Infinity)));
  }

  function onPoint({ clientX, clientY }) {
    const box = sheet.getBoundingClientRect();
    const [across, down] = place(active);
    const gaps = [box.left + across * box.width - clientX, box.top + down * box.height - clientY];
    return Math.hypot(...gaps) <= FINGER;
  }

  // A finger that lands on a point drags it, and any other scrolls the page.
  sheet.addEventListener("touchstart", (event) => grip && event.preventDefault(), {
    passive: false,
  });
  sheet.onpointerdown = (event) => {
    if (event.button !== 0) return;
    activate(nearest(event));
    if (!drags || active === null) return;
    if (event.pointerType === "touch" && !onPoint(event)) return activate(null);
    sheet.setPointerCapture(event.pointerId);
    grip = { from: event.clientY, start: clamp(scene.y[active], ...scene.limits.slice(2)) };
  };
  sheet.onpointermove = (event) => {
    if (!grip) return activate(nearest(event));
    const rise = grip.from - event.clientY;
    if (grip.value === undefined && Math.abs(rise) < 3) return; // the tremor of a click
    const [bottom, top] = scene.limits.slice(2);
    grip.value = clamp(grip.start + (rise / sheet.clientHeight) * (top - bottom), bottom, top);
    stream({ event: "move", index: active, value: grip.value });
    draw();
  };
  sheet.onlostpointercapture = () => {
    flush();
    grip = null;
  };
  sheet.onclick = () => !drags && active !== null && send({ event: "choose", index: active });
  sheet.ondblclick = () => drags && active !== null && send({ event: "restore", index: active });
  sheet.onpointerleave = sheet.onblur = () => grip || activate(null);
  sheet.onfocus = resume;
  sheet.onkeydown = (event) => {
    const { key, shiftKey } = event;
    const actions = drags ? ["Delete", "Backspace"] : ["Enter", " "];
    if (!(key in ACROSS || key in UP || actions.includes(key)) || !scene.x.length) return;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    event.stopPropagation();
    resume();
    const size = shiftKey ? 10 : 1;
    if (key in ACROSS) activate(clamp(active + size * ACROSS[key], 0, scene.x.length - 1));
    else if (!(key in UP)) send({ event: drags ? "restore" : "choose", index: active });
    else if (drags) send({ event: "nudge", index: active, value: size * UP[key] });
    else activate(byRank(size * UP[key]));
  };

  model.on("change:scene", () => {
    scene = model.get("scene");
    draw();
  });
  draw();
  return () => clearTimeout(timer);
}

export default { render };
