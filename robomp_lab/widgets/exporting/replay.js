// Stands where Voila's connection to a kernel would: it gives the page a widget manager, and fills
// that from recordings. They come as scripts, since a page at a file: address can fetch nothing else.
// The page loads this file, and Voila then loads it again as a plugin.
if (!("robompReplay" in window)) {
  const VIEW = "application/vnd.jupyter.widget-view+json";

  /** @type {any} */
  const host = window;
  const config = JSON.parse(document.getElementById("jupyter-config-data")?.textContent ?? "{}");
  /** @type {Map<string, string>} */
  const given = new Map();
  /** @type {Map<string, Promise<unknown>>} */
  const loading = new Map();
  /** @type {(voila: {app: any, rendermime: any, Widget: any}) => void} */
  let activated = () => {};
  const voila = new Promise((resolve) => {
    activated = resolve;
  });

  /** @param {string} name */
  const unpack = async (name) => {
    if (!given.has(name)) {
      await new Promise((onload, onerror) => {
        const src = `${config.robompRecordings}/${name}.js`;
        const script = Object.assign(document.createElement("script"), { src, onload, onerror });
        document.head.append(script);
      });
    }
    const text = atob(given.get(name) ?? "");
    const bytes = new Uint8Array(text.length);
    for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
    given.delete(name);
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
    return new Response(stream).arrayBuffer();
  };

  /** @param {string} name */
  const open = async (name) => {
    const [content, { app }] = await Promise.all([unpack(name), voila]);
    await app.started;
    /** @param {number} shelf */
    const sounds = (shelf) => unpack(`${name}-${shelf}`);
    return new host.robompRecording(content, app.widgetManager, sounds).start();
  };

  /** @param {string} name Make a recording's widgets, once. */
  const load = (name) => {
    if (!loading.has(name)) loading.set(name, open(name));
    return loading.get(name);
  };

  /** @type {Record<string, Record<string, {get: () => Promise<() => any>}>>} */
  let shared = {};
  /** @param {string} name */
  const library = async (name) => (await Object.values(shared[name])[0].get())();

  const plugin = async () => {
    const names = ["@jupyterlab/rendermime", "@lumino/widgets", "@jupyter-widgets/base"];
    const [{ IRenderMimeRegistry }, { Widget }, { IJupyterWidgetRegistry }, widgets] =
      await Promise.all([...names, "@jupyter-widgets/jupyterlab-manager"].map(library));
    class Manager extends widgets.KernelWidgetManager {
      /** @param {unknown} rendermime */
      constructor(rendermime) {
        const never = { connect() {} };
        const kernel = { statusChanged: never, connectionStatusChanged: never };
        super({ ...kernel, registerCommTarget() {} }, rendermime);
      }
      async _loadFromKernel() {}
    }
    return () => ({
      id: "robomp:replay",
      autoStart: true,
      requires: [IRenderMimeRegistry],
      provides: IJupyterWidgetRegistry,
      /** @type {(app: any, rendermime: any) => unknown} */
      activate(app, rendermime) {
        const manager = new Manager(rendermime);
        /** @param {unknown} options */
        const createRenderer = (options) => new widgets.WidgetRenderer(options, manager);
        rendermime.removeMimeType(VIEW);
        rendermime.addFactory({ safe: false, mimeTypes: [VIEW], createRenderer }, -10);
        app.widgetManager = manager;
        document.documentElement.classList.add("robomp-recorded");
        activated({ app, rendermime, Widget });
        return { registerWidget: (/** @type {unknown} */ kind) => manager.register(kind) };
      },
    });
  };

  host._JUPYTERLAB ??= {};
  host._JUPYTERLAB["robomp-replay"] = {
    /** @param {typeof shared} scope */
    init(scope) {
      shared = scope;
    },
    get: plugin,
  };
  host.robompReplay = { give: given.set.bind(given), unpack, load, voila };
}
