// The grids of PhaseDiagram. All text is set as text, never as markup.

const STEPS = { ArrowUp: [0, 1], ArrowDown: [0, -1], ArrowLeft: [-1, 0], ArrowRight: [1, 0] };

function element(tag, className, parent, text = "") {
  const made = Object.assign(document.createElement(tag), { className, textContent: text });
  parent.append(made);
  return made;
}

function render({ model, el }) {
  const strip = element("div", "robomp-maps", el);
  const readout = element("div", "robomp-note robomp-readout", el);
  readout.setAttribute("role", "status");
  let panels = [];
  let frame = "";
  let selected = null;

  function select(column, row) {
    const { x, y } = model.get("grid");
    const within = (at, axis) => Math.max(0, Math.min(axis.ticks.length - 1, at));
    selected = [within(column, x), within(row, y)];
    mark();
    model.send({ selected });
  }

  function press(event) {
    const step = STEPS[event.key] ?? (!selected && event.key === "Enter" && [0, 0]);
    if (!step) return;
    event.preventDefault();
    event.stopPropagation();
    select(...(selected ? selected.map((at, axis) => at + step[axis]) : [0, 0]));
  }

  function build({ x, y }, { label, colour }) {
    const root = element("figure", "", strip);
    root.style.setProperty("--colour", colour);
    strip.style.setProperty("--columns", x.ticks.length);
    strip.style.setProperty("--rows", y.ticks.length);
    strip.style.setProperty("--height", `${model.get("height")}px`);
    strip.style.setProperty("--margin", `${26 + 7 * Math.max(...y.ticks.map((t) => t.length))}px`);
    element("b", "", root, label);
    element("div", "robomp-map-y-title", root, y.title);
    const left = element("div", "robomp-map-y", root);
    for (const text of [...y.ticks].reverse()) element("span", "", left, text);
    const area = element("div", "robomp-map", root);
    const below = element("div", "robomp-map-x", root);
    const skip = x.ticks.join("").length > 30 && !x.words ? 2 : 1;
    x.ticks.forEach((text, at) => element("span", "", below, at % skip ? "" : text));
    below.classList.toggle("robomp-words", x.words);
    element("div", "robomp-map-x-title", root, x.title);

    area.tabIndex = 0;
    area.dataset.lmSuppressShortcuts = "true"; // or JupyterLab takes the arrow keys
    area.setAttribute("role", "application");
    area.addEventListener("keydown", press);
    area.addEventListener("mouseleave", () => describe(selected));
    return y.ticks.map((_, row) =>
      x.ticks.map((_, column) => {
        const cell = element("div", "", area);
        cell.style.gridArea = `${y.ticks.length - row} / ${column + 1}`;
        cell.dataset.cell = `${column},${row}`;
        cell.addEventListener("click", () => select(column, row));
        cell.addEventListener("mouseenter", () => describe([column, row]));
        return cell;
      }),
    );
  }

  function draw() {
    const grid = model.get("grid");
    const maps = grid.maps ?? [];
    // The grids are kept while only their values change, and so is the keyboard's focus.
    const next = JSON.stringify([grid.x, grid.y, maps.map((map) => [map.label, map.colour])]);
    if (next !== frame) {
      frame = next;
      strip.replaceChildren();
      panels = maps.map((map) => build(grid, map));
    }
    maps.forEach(({ values }, index) =>
      values.forEach((line, row) =>
        line.forEach((value, column) => {
          const cell = panels[index][row][column];
          const crosses = (other) => value != null && other != null && value < 0.5 !== other < 0.5;
          cell.textContent = value === null ? "" : Math.round(100 * value);
          cell.style.setProperty("--value", value ?? 0);
          cell.classList.toggle("robomp-pending", value === null);
          cell.classList.toggle("robomp-zero", value === 0);
          cell.classList.toggle("robomp-edge-top", crosses(values[row + 1]?.[column]));
          cell.classList.toggle("robomp-edge-right", crosses(line[column + 1]));
        }),
      ),
    );
    maps.forEach(({ label, values }, index) => {
      const known = values.flat().filter((value) => value !== null);
      const good = `${known.filter((value) => value >= 0.5).length} of ${known.length} cells`;
      const words = `${label}. ${good} reach 50%. Use the arrow keys to choose a cell.`;
      strip.children[index].querySelector(".robomp-map").setAttribute("aria-label", words);
    });
    mark();
  }

  function describe(place) {
    const { x, y, maps } = model.get("grid");
    const [column, row] = place ?? [];
    if (!maps?.[0]?.values[row]?.hasOwnProperty(column)) {
      readout.textContent = maps?.length ? "Click a cell, or use the arrow keys." : "";
      return;
    }
    const shares = maps.map(({ label, values }) => {
      const value = values[row][column];
      return `${label} ${value === null ? "not yet run" : `${Math.round(100 * value)}%`}`;
    });
    const where = `${x.title}: ${x.ticks[column]}. ${y.title}: ${y.ticks[row]}.`;
    readout.textContent = `${where} ${shares.join(", ")}.`;
  }

  function mark() {
    for (const cell of panels.flat(2)) {
      cell.classList.toggle("robomp-selected", cell.dataset.cell === selected?.join());
    }
    describe(selected);
  }

  function follow() {
    selected = model.get("selected").length ? model.get("selected") : null;
    mark();
  }

  model.on("change:grid change:height", draw);
  model.on("change:selected", follow);
  draw();
  follow();
}

export default { render };
