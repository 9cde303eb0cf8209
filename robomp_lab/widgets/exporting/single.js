// Starts a figure that is one file. Voila and its extensions ask for scripts by address, and are
// given the ones that are packed in the file.
{
  /** @type {any} */
  const host = window;
  const config = JSON.parse(document.getElementById("jupyter-config-data")?.textContent ?? "{}");
  const place = /** @type {HTMLElement} */ (document.getElementById("robomp-figure"));

  /** Take the theme from the address, or else from the page around, if it may be read. */
  function followTheme() {
    const around = window.frameElement?.ownerDocument.documentElement;
    const asked = new URLSearchParams(location.search).get("theme");
    const dark = (asked ?? around?.dataset.theme ?? around?.dataset.bsTheme) === "dark";
    document.body.className = dark ? "theme-dark" : "theme-light";
    document.body.dataset.jpThemeLight = `${!dark}`;
    document.documentElement.style.colorScheme = dark ? "dark" : "light";
    document.getElementById("robomp-dark")?.setAttribute("media", dark ? "screen" : "not all");
  }

  followTheme();
  if (window.frameElement) {
    const frame = /** @type {HTMLElement} */ (window.frameElement);
    const around = frame.ownerDocument.documentElement;
    new MutationObserver(followTheme).observe(around, { attributes: true });
    new ResizeObserver(() => {
      const borders = frame.offsetHeight - frame.clientHeight;
      frame.style.cssText += `box-sizing: border-box; height: ${place.offsetHeight + borders}px`;
    }).observe(place);
  }

  /** @param {Record<string, string>} scripts */
  function serve(scripts) {
    const source = Object.getOwnPropertyDescriptor(HTMLScriptElement.prototype, "src");
    Object.defineProperty(HTMLScriptElement.prototype, "src", {
      ...source,
      set(address) {
        const name = address.replace(/^.*\/|\?.*$/g, "");
        const text = name === "replay.js" ? "" : scripts[name];
        const file = new Blob([text], { type: "text/javascript;charset=utf-8" });
        source?.set?.call(this, text === undefined ? address : URL.createObjectURL(file));
      },
    });
    // Voila waits for the page to load, which it has by now.
    const listen = window.addEventListener.bind(window);
    host.addEventListener = (/** @type {[string, () => void]} */ ...given) =>
      given[0] === "load" ? setTimeout(given[1]) : listen(...given);
    for (const src of ["voila-style.js", "voila.js"]) {
      document.head.append(Object.assign(document.createElement("script"), { src }));
    }
  }

  addEventListener("load", async () => {
    serve(JSON.parse(new TextDecoder().decode(await host.robompReplay.unpack("scripts"))));
    const { app, rendermime, Widget } = await host.robompReplay.voila;
    if (!config.robompFormulas) rendermime.latexTypesetter.typeset = () => {};
    const { recording, views } = config.robompFigure;
    await host.robompReplay.load(recording);
    const picture = place.firstElementChild;
    for (const id of views) {
      const view = await app.widgetManager.create_view(await app.widgetManager.get_model(id));
      picture?.remove();
      Widget.attach(view.luminoWidget, place);
    }
  });
}
