// The sample or atom under the pointer is marked in every plot of the same figure, with no word to
// the kernel. Each plot's caption carries what is needed, as plotting/pointing.py writes it.
if (!document.documentElement.hasAttribute("data-robomp-pointing")) {
  document.documentElement.toggleAttribute("data-robomp-pointing");

  /**
   * @typedef {object} Layout
   * @property {string} noun "Sample", "Atom" or nothing.
   * @property {number[]} margins Left, right, top and bottom, in pixels.
   * @property {number[]} [limits] Of a horizontal axis that counts the nouns.
   * @property {[number, number, string][]} [stops] If it has labels: each count, place and text.
   * @property {string[]} [spots] For each lane, two bytes across and down for each of the nouns.
   * @property {number[]} [grid] The columns, rows and cells of a gallery.
   * @typedef {Layout & {node: Element, box: DOMRect}} Target
   */

  const VIEWS = ".robomp-plot, .robomp-atom-gallery";
  const FIGURES = [".robomp-figure, .robomp-dashboard", ".jp-OutputArea-output", "body"];
  const REACH = 24; // pixels from a spot
  const SVG = "http://www.w3.org/2000/svg";
  const sheet = document.createElementNS(SVG, "svg");
  sheet.setAttribute("class", "robomp-pointing");
  sheet.setAttribute("aria-hidden", "true");

  /** @type {(node: Element) => Layout | null} */
  const layoutOf = (node) => {
    const grid = node.className.match(/robomp-atoms-(\d+)-(\d+)-(\d+)/);
    if (grid) return { noun: "Atom", margins: [], grid: grid.slice(1).map(Number) };
    const text = node.querySelector("[data-robomp-plot]")?.getAttribute("data-robomp-plot");
    return text ? JSON.parse(text) : null;
  };

  /** @type {(node: Element) => Target[]} */
  const targetOf = (node) => {
    const layout = layoutOf(node);
    const area = node.querySelector(".plotarea_background, .robomp-picture");
    if (!layout?.noun || !area || getComputedStyle(node).visibility !== "visible") return [];
    return [{ ...layout, node, box: area.getBoundingClientRect() }];
  };

  /** @type {(target: Target) => number[][][]} For each lane, each spot's place in the window. */
  const spotsOf = ({ spots = [], box }) =>
    spots
      .map(atob)
      .map((bytes) =>
        Array.from({ length: bytes.length / 2 }, (_, at) => [
          box.left + (box.width * bytes.charCodeAt(2 * at)) / 255,
          box.top + (box.height * bytes.charCodeAt(2 * at + 1)) / 255,
        ]),
      );

  /** @type {(target: Target, field: 0 | 1, wanted: number) => [number, number, string]} */
  const nearest = ({ noun, stops }, field, wanted) => {
    if (!stops?.length) return [Math.round(wanted), Math.round(wanted), `${noun} ${wanted}`];
    /** @param {[number, number, string]} stop */
    const gap = (stop) => Math.abs(stop[field] - wanted);
    return stops.reduce((best, stop) => (gap(stop) < gap(best) ? stop : best));
  };

  /** @type {(target: Target, x: number, y: number) => number[]} */
  const under = (target, x, y) => {
    const { box, limits, grid } = target;
    const [across, down] = [(x - box.left) / box.width, (y - box.top) / box.height];
    if (!(across >= 0 && across <= 1 && down >= 0 && down <= 1)) return [];
    if (grid) {
      const cell = Math.floor(down * grid[1]) * grid[0] + Math.floor(across * grid[0]);
      return cell < grid[2] ? [cell] : [];
    }
    if (limits) {
      const [index] = nearest(target, 1, limits[0] + across * (limits[1] - limits[0]));
      return index < 0 ? [] : [index];
    }
    // The samples in one bar of a histogram share a spot, and are marked together.
    let [least, found] = [REACH, /** @type {number[]} */ ([])];
    for (const lane of spotsOf(target)) {
      lane.forEach(([left, top], index) => {
        const distance = Math.hypot(left - x, top - y);
        if (distance < least) [least, found] = [distance, []];
        if (distance === least) found.push(index);
      });
    }
    return found;
  };

  /** @type {(tag: string, attributes: Record<string, string | number>) => Element} */
  const add = (tag, attributes) => {
    const shape = sheet.appendChild(document.createElementNS(SVG, tag));
    for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, `${value}`);
    return shape;
  };

  /** @type {(target: Target, indices: number[], labelled: boolean) => void} */
  const mark = (target, indices, labelled) => {
    const { box, limits, grid } = target;
    const places = spotsOf(target).flatMap((lane) => indices.map((index) => lane[index]));
    for (const [cx, cy] of new Map(places.filter(Boolean).map((at) => [`${at}`, at])).values()) {
      add("circle", { cx, cy, r: 6 });
    }
    for (const index of indices) {
      const [, place, text] = nearest(target, 0, index);
      if (grid && index < grid[2]) {
        const [width, height] = [box.width / grid[0], box.height / grid[1]];
        const [x, y] = [(index % grid[0]) * width, Math.floor(index / grid[0]) * height];
        add("rect", { class: "robomp-cell", x: box.left + x, y: box.top + y, width, height });
      } else if (limits && (place - limits[0]) * (place - limits[1]) <= 0) {
        const step = box.width / (limits[1] - limits[0]);
        const room = target.stops?.length ? box.width / target.stops.length : step;
        const [x, width] = [box.left + (place - limits[0]) * step, Math.min(Math.max(room, 3), 14)];
        add("rect", { x: x - width / 2, y: box.top, width, height: box.height });
        if (!labelled || indices.length > 1) continue;
        const side = x > box.right - Math.min(8 * text.length + 20, box.width / 2) ? -1 : 1;
        const at = { x: x + side * (width / 2 + 4), y: box.bottom - 5 };
        add("text", { ...at, "text-anchor": side > 0 ? "start" : "end" }).textContent = text;
      }
    }
  };

  const clear = () => {
    sheet.replaceChildren();
    sheet.remove();
  };

  /** @param {PointerEvent} event */
  const point = ({ target, clientX, clientY, buttons }) => {
    clear();
    const view = target instanceof Element && target.closest(VIEWS);
    // During a drag the plots change under the marks.
    if (!view || (buttons && target.closest(".robomp-drags, .robomp-recording-sheet"))) return;
    const [source] = targetOf(view);
    const indices = source ? under(source, clientX, clientY) : [];
    if (!indices.length) return;
    const figure = FIGURES.map((selector) => view.closest(selector)).find(Boolean);
    for (const other of [...(figure?.querySelectorAll(VIEWS) ?? [])].flatMap(targetOf)) {
      const hasTip = other.node === view && view.querySelector(".robomp-handles-sheet");
      if (other.noun === source.noun) mark(other, indices, !hasTip);
    }
    document.body.append(sheet);
  };

  const quietly = { capture: true, passive: true };
  window.addEventListener("pointermove", point, quietly);
  window.addEventListener("pointerdown", point, quietly);
  for (const name of ["scroll", "resize", "keydown"]) window.addEventListener(name, clear, quietly);

  // bqplot does not lay a figure out again for paper, so each is scaled to fit it.
  window.addEventListener("beforeprint", () => {
    clear();
    for (const plot of document.querySelectorAll(".robomp-plot")) {
      const [left, right, top, bottom] = layoutOf(plot)?.margins ?? [];
      const area = plot.querySelector(".plotarea_background");
      const [width, height] = ["width", "height"].map((side) => Number(area?.getAttribute(side)));
      if (!width || left === undefined) continue;
      for (const picture of plot.querySelectorAll(".bqplot > svg")) {
        picture.setAttribute("viewBox", `0 0 ${left + width + right} ${top + height + bottom}`);
      }
    }
  });
  window.addEventListener("afterprint", () => {
    for (const picture of document.querySelectorAll(".robomp-plot .bqplot > svg")) {
      picture.removeAttribute("viewBox");
    }
  });
}
