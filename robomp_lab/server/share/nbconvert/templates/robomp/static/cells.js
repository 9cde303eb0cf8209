// Fills a page's places with their cells' outputs: the first figure at once, and the others as the
// reader nears them or the server has time.
{
  const VIEW = "application/vnd.jupyter.widget-view+json";
  const NEAR = "0px 0px 60% 0px";
  const IDLE_MS = 2500;
  const LATE_MS = 2000;
  const PAPER_PX = 700;

  /** @typedef {{app: any, rendermime: any, Widget: any}} Voila */
  /** @typedef {{output_type: string, [field: string]: any}} Output */

  const config = JSON.parse(document.getElementById("jupyter-config-data")?.textContent ?? "{}");
  const places = [...document.querySelectorAll("[data-cell]")];
  const status = document.getElementById("robomp-loading");
  const plainFetch = window.fetch.bind(window);
  /** @type {Output[][]} */
  const outputs = [];
  /** @type {Output[][] | undefined} An exported page holds its outputs, and has no kernel. */
  const recorded = config.robompOutputs;
  let live = places.length > 0;
  let shown = 0;

  /** @type {(voila: Voila) => void} */
  let connect = () => {};
  /** @type {Promise<Voila>} */
  const connected = new Promise((resolve) => {
    connect = resolve;
  });

  /** @param {number} ms */
  const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

  /** @param {() => unknown} condition */
  async function until(condition) {
    while (!condition()) await pause(15);
  }

  /**
   * Have the server run the first `count` cells; if `idle`, only if it has nothing else to do.
   * @param {number} count
   */
  async function request(count, idle = false) {
    if (recorded) outputs.push(...recorded.slice(outputs.length, count));
    while (live && outputs.length < count) {
      const query = `start=${outputs.length}&stop=${count}${idle ? "&idle" : ""}`;
      const reply = await plainFetch(
        `${config.baseUrl}voila/api/cells/${config.kernelId}?${query}`,
        {
          method: "POST",
          headers: { "X-XSRFToken": document.cookie.match(/\b_xsrf=([^;]*)/)?.[1] ?? "" },
        },
      ).catch(() => null);
      const answer = reply?.ok ? await reply.json().catch(() => null) : null;
      if (answer) {
        outputs.push(...answer.outputs);
        live = answer.state === "live";
      } else {
        await pause(IDLE_MS); // page.js says what is wrong
      }
      if (idle) return;
    }
  }

  /** @param {Output} output */
  function bundle(output) {
    if (output.output_type === "stream") {
      return { [`application/vnd.jupyter.${output.name}`]: output.text };
    }
    return output.data ?? { "application/vnd.jupyter.stderr": output.traceback.join("\n") };
  }

  /**
   * Wait for a widget, which comes by the kernel's socket and may be far behind its cell's answer.
   * @param {any} manager
   * @param {string} id
   */
  async function arrival(manager, id) {
    const late = Date.now() + LATE_MS;
    await until(() => manager.has_model(id) || Date.now() > late);
    // If it is still on its way, it comes before the answer to this.
    if (!manager.has_model(id)) await manager.kernel.requestKernelInfo().catch(() => {});
  }

  /**
   * @param {Element} place
   * @param {Output[]} own
   */
  async function draw(place, own) {
    const { app, rendermime, Widget } = await connected;
    for (const output of own) {
      const data = bundle(output);
      const type = rendermime.preferredMimeType(data, "any");
      if (!type) continue;
      if (output.recording) await /** @type {any} */ (window).robompReplay.load(output.recording);
      else if (type === VIEW) await arrival(app.widgetManager, data[VIEW].model_id);
      const renderer = rendermime.createRenderer(type);
      renderer.addClass("jp-OutputArea-output");
      Widget.attach(renderer, place.querySelector(".robomp-outputs"));
      const model = rendermime.createModel({ data, metadata: output.metadata, trusted: true });
      await renderer.renderModel(model).catch((/** @type {Error} */ error) => {
        renderer.node.textContent = `This output could not be drawn: ${error.message}`;
        renderer.node.dataset.mimeType = "application/vnd.jupyter.stderr";
      });
    }
  }

  async function drawAll() {
    for (; shown < outputs.length; shown++) {
      await draw(places[shown], outputs[shown]);
      places[shown].removeAttribute("data-waiting");
    }
    if (!live) for (const place of places) place.removeAttribute("data-waiting");
  }

  // A server reads the address itself.
  const foreign = /^(theme=|token=|_xsrf=|utm_|fbclid|gclid|voila-|$)/;
  const parts = location.search.slice(1).split("&");
  const settings = parts.filter((part) => !foreign.test(part)).join("&");
  if (recorded && settings) {
    config.robompSettings = true;
    config.robompOpening =
      places.findIndex((place) => place.matches('[data-role="sandbox"]')) + 1 || places.length;
  }

  const opened = request(config.robompOpening).then(() => {
    status?.firstElementChild?.replaceChildren("Drawing the figures");
  });

  // Voila asks for the kernel and then for its widgets, which must wait for the first cells.
  window.fetch = async (resource, options) => {
    const address = resource instanceof Request ? resource.url : String(resource);
    if (address.includes(`/api/kernels/${config.kernelId}`)) await opened;
    return plainFetch(resource, options);
  };

  const sandbox = () => document.querySelector('[data-role="sandbox"], .robomp-dashboard');

  const first = (async () => {
    if (!places.length) return;
    if (config.robompSettings) sandbox()?.scrollIntoView();
    await opened;
    if (outputs.length) {
      const { app } = await connected;
      await app.started;
      await until(() => !app.widgetManager || app.widgetManager.restoredStatus);
      if (app.widgetManager) await drawAll();
    }
    if (!live) for (const place of places) place.removeAttribute("data-waiting");
    if (config.robompSettings) await settleAt(sandbox());
    status?.remove();
  })();
  // Each step waits for the one before, so cells are asked for and drawn in order.
  let queue = first;
  /** @type {Promise<unknown>} */
  let formulas = first;

  /**
   * Scroll to a place once the figures above it have taken their heights.
   * @param {Element | null} place
   */
  async function settleAt(place) {
    for (let height = -1, tries = 0; place && tries < 10; tries++) {
      place.scrollIntoView();
      if (height === document.body.scrollHeight) return;
      height = document.body.scrollHeight;
      await pause(120);
    }
  }

  /** @param {number} count */
  function reach(count, idle = false) {
    queue = queue.then(() => request(count, idle)).then(drawAll);
    return queue;
  }

  const showAll = () => reach(places.length).then(() => formulas);

  async function showSandbox() {
    const place = sandbox();
    place?.scrollIntoView();
    await reach(places.findIndex((other) => other.contains(place)) + 1 || places.length);
    await settleAt(sandbox());
  }

  const watcher = new IntersectionObserver(
    (entries) => {
      const near = entries.filter((entry) => entry.isIntersecting);
      reach(Math.max(0, ...near.map((entry) => places.indexOf(entry.target) + 1)));
    },
    { rootMargin: NEAR },
  );
  for (const place of places) watcher.observe(place);

  // A kernel that is running a cell does not answer a control.
  let touched = 0;
  for (const type of ["pointerdown", "pointermove", "keydown"]) {
    const note = (/** @type {Event} */ { target }) => {
      if (target instanceof Element && target.closest(".robomp-outputs")) touched = Date.now();
    };
    addEventListener(type, note, { capture: true, passive: true });
  }

  queue.then(async () => {
    while (live && shown < places.length) {
      await pause(IDLE_MS);
      if (Date.now() - touched > IDLE_MS) await reach(Math.min(shown + 1, places.length), true);
    }
  });

  // MathJax is slow to load, so it waits for the first figure unless a formula is in view.
  connected.then(({ rendermime: { latexTypesetter } }) => {
    if (!latexTypesetter) return;
    const typeset = latexTypesetter.typeset.bind(latexTypesetter);
    latexTypesetter.typeset = async (/** @type {Element} */ node) => {
      if (/[$\\]/.test(node.textContent ?? "")) await typeset(node);
    };
    const waiting = new Set(document.querySelectorAll(".robomp-prose"));
    /** @param {Element} prose */
    const once = (prose) => waiting.delete(prose) && latexTypesetter.typeset(prose);
    const inView = new IntersectionObserver((entries) => {
      for (const entry of entries) if (entry.isIntersecting) once(entry.target);
    });
    for (const prose of waiting) inView.observe(prose);
    formulas = first.then(() => pause(100)).then(() => Promise.all([...waiting].map(once)));
  });

  // A link to another notebook may be in any state of a widget, so it is mended as it is used.
  for (const type of recorded ? ["pointerdown", "focusin", "click"] : []) {
    addEventListener(type, ({ target }) => {
      const link = target instanceof Element ? target.closest("a[href]") : null;
      const address = link?.getAttribute("href") ?? "";
      link?.setAttribute("href", address.replace(/^([^:/?#]+)\.ipynb(?=$|[?#])/, "$1.html"));
    });
  }

  // Printing. A plot cannot lay itself out again for paper, so it keeps its size and is scaled.

  async function printAll() {
    await showAll();
    await until(() => !document.querySelector(".robomp-busy"));
    await pause(500);
    window.print();
  }

  document.getElementById("robomp-print")?.addEventListener("click", printAll);
  addEventListener("keydown", (event) => {
    if (event.key !== "p" || !(event.ctrlKey || event.metaKey) || !live) return;
    if (shown === places.length) return;
    event.preventDefault();
    printAll();
  });

  const sizes = new ResizeObserver((entries) => {
    if (matchMedia("print").matches) return;
    for (const { target, contentRect } of entries) {
      if (!(target instanceof HTMLElement) || !contentRect.width) continue;
      target.style.setProperty("--screen-width", `${contentRect.width}px`);
      target.style.setProperty("--paper-zoom", `${Math.min(1, PAPER_PX / contentRect.width)}`);
    }
  });
  for (const box of document.querySelectorAll(".robomp-outputs")) sizes.observe(box);

  /** @type {HTMLDetailsElement[]} */
  let unfolded = [];
  addEventListener("beforeprint", () => {
    unfolded = [...document.querySelectorAll("details")].filter((fold) =>
      fold.matches('[data-role="code"] > :not([open])'),
    );
    for (const fold of unfolded) fold.open = true;
  });
  addEventListener("afterprint", () => {
    for (const fold of unfolded) fold.open = false;
  });

  Object.assign(window, { robomp: { connect, settings, showAll, showSandbox } });
}
