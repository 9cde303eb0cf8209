// The links of FileList. A click asks the kernel for that file, a piece at a time, and saves it.

/**
 * @typedef {{id: number, name: string, offset: number}} Asked
 * @typedef {(answer: {id: number, size: number}, pieces: DataView<ArrayBuffer>[]) => void} Listener
 * @typedef {object} Model
 * @property {(name: "links") => [string, string][]} get
 * @property {(asked: Asked) => void} send
 * @property {(event: string, action: Listener) => void} on
 * @property {(event: string, action: Listener) => void} off
 */

const SAVING_MS = 60_000; // how long the browser may take to copy a file out of the page

/** @type {(name: string, pieces: BlobPart[]) => void} */
function save(name, pieces) {
  const href = URL.createObjectURL(new Blob(pieces, { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), SAVING_MS);
}

/** @param {{model: Model, el: HTMLElement}} widget */
function render({ model, el }) {
  el.innerHTML = `<div class="robomp-files"></div><div class="robomp-transfer" hidden>
    <label role="status"><span></span><progress></progress></label>
    <button class="robomp-button">Cancel</button></div>`;
  const [list, status] = el.querySelectorAll("div");
  /** @type {{asked: Asked, pieces: BlobPart[]} | null} */
  let transfer = null;

  function stop() {
    transfer = null;
    status.hidden = true;
  }

  /** @param {[string, string]} file */
  function link([name, label]) {
    const node = document.createElement("a");
    Object.assign(node, { className: "robomp-button", href: "#", textContent: label });
    node.onclick = (event) => {
      event.preventDefault();
      stop();
      transfer = { asked: { id: Math.random(), name, offset: 0 }, pieces: [] };
      model.send({ ...transfer.asked });
    };
    return node;
  }

  /** @type {Listener} */
  function receive({ id, size }, [piece = new DataView(new ArrayBuffer(0))]) {
    if (id !== transfer?.asked.id) return;
    const { asked, pieces } = transfer;
    pieces.push(piece);
    asked.offset += piece.byteLength;
    if (asked.offset >= size) {
      stop();
      save(asked.name, pieces);
      return;
    }
    status.hidden = false;
    status.querySelector("span")?.replaceChildren(`Fetching ${asked.name}`);
    status.querySelector("progress")?.setAttribute("value", `${asked.offset / size}`);
    model.send({ ...asked });
  }

  const draw = () => list.replaceChildren(...model.get("links").map(link));
  status.querySelector("button")?.addEventListener("click", stop);
  model.on("msg:custom", receive);
  model.on("change:links", draw);
  draw();
  return () => {
    model.off("msg:custom", receive);
    model.off("change:links", draw);
  };
}

export default { render };
