// What a course page does besides showing its notebook: it keeps the address in step with the
// dashboard, and says so when its kernel has gone.
(() => {
  "use strict";

  const POLL_MS = 4000;
  const LEAVING_MS = 20000;
  const ADDRESS_MS = 250; // browsers limit how often the address may change
  const byId = (id) => document.getElementById(id);
  const theme = () => new URLSearchParams(location.search).get("theme");

  // The address

  function addressWith(query, wantedTheme = theme()) {
    const address = new URL(location.href);
    const parts = query.split("&").filter((part) => part && !/^(token|theme)=/.test(part));
    if (wantedTheme) parts.push(`theme=${encodeURIComponent(wantedTheme)}`);
    address.search = parts.join("&");
    return address.href;
  }

  function followState() {
    const holder = document.querySelector("[data-robomp-query]");
    // An address with settings opens at the sandbox, so an untouched one adds none.
    const untouched = holder?.matches('[data-role="sandbox"] [data-robomp-untouched]');
    const query = untouched ? "" : holder ? holder.dataset.robompQuery : location.search.slice(1);
    const address = addressWith(query);
    if (address !== location.href) history.replaceState(null, "", address);
    const dark = document.body.classList.contains("theme-dark");
    byId("robomp-theme").href = addressWith(query, dark ? "light" : "dark");
  }

  function carryTheme(event) {
    const link = event.target.closest?.("a[href]:not([href^='#'])");
    if (!theme() || !link || link.origin !== location.origin) return;
    const address = new URL(link.href);
    if (/\.(ipynb|html)$/.test(address.pathname) && !address.searchParams.has("theme")) {
      link.search += `${link.search ? "&" : ""}theme=${encodeURIComponent(theme())}`;
    }
  }

  followState();
  setInterval(followState, ADDRESS_MS);
  for (const type of ["click", "auxclick"]) document.addEventListener(type, carryTheme, true);

  // ipywidgets looks for a widget's model for two seconds, and does not look again at the end. On
  // a slow computer the model arrives just then, and the page shows "model not found" for good.
  function lookAgainForModels(manager) {
    const find = manager.get_model.bind(manager);
    manager.get_model = (id) =>
      find(id).catch((error) => (manager.has_model(id) ? find(id) : Promise.reject(error)));
  }

  // Voila sets window.jupyterapp just before the first widget is drawn.
  Object.defineProperty(window, "jupyterapp", {
    configurable: true,
    set(app) {
      Object.defineProperty(window, "jupyterapp", { value: app, writable: true });
      if (app.widgetManager) lookAgainForModels(app.widgetManager);
    },
  });

  // The kernel

  function tell(text) {
    byId("robomp-lost").firstElementChild.textContent = text;
    byId("robomp-lost").hidden = !text;
  }

  function watchKernel({ baseUrl, kernelId }) {
    let leftAt = 0;
    addEventListener("pagehide", () => {
      const form = new FormData();
      form.append("_xsrf", document.cookie.match(/\b_xsrf=([^;]*)/)?.[1] ?? "");
      navigator.sendBeacon(`${baseUrl}voila/api/shutdown/${kernelId}`, form);
    });
    // A page restored by the Back button has no kernel any more.
    addEventListener("pageshow", (event) => event.persisted && location.reload());
    addEventListener("beforeunload", () => (leftAt = Date.now()));

    const poll = setInterval(async () => {
      if (Date.now() - leftAt < LEAVING_MS) return; // the next page is on its way
      const reply = await fetch(`${baseUrl}voila/api/cells/${kernelId}?no_track_activity=1`, {
        cache: "no-store",
        headers: { "X-XSRFToken": document.cookie.match(/\b_xsrf=([^;]*)/)?.[1] ?? "" },
      }).catch(() => null);
      if (reply?.ok) {
        tell("");
      } else if (reply?.status === 404 || reply?.status === 403) {
        clearInterval(poll);
        tell("This page's session has ended. Reload to carry on with the same settings.");
      } else {
        tell("The server is not answering. When it is back, reload to carry on with the same settings.");
      }
    }, POLL_MS);
  }

  byId("robomp-lost").lastElementChild.addEventListener("click", () => location.reload());
  const config = JSON.parse(byId("jupyter-config-data").textContent);
  if (config.kernelId) watchKernel(config);
})();
