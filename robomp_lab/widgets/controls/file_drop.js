// The zone of FileDrop. A file goes in pieces, because a server drops the connection on one large
// message. All text is set as text, never as markup.

const PIECE = 2 ** 18;

function render({ model, el }) {
  const zone = document.createElement("button");
  const input = Object.assign(document.createElement("input"), { type: "file", hidden: true });
  const [title, status] = ["b", "span"].map((tag) => zone.appendChild(document.createElement(tag)));
  zone.className = "robomp-drop";
  el.append(zone, input);
  let transfer = null;

  function draw() {
    title.textContent = model.get("label");
    input.setAttribute("aria-label", model.get("label"));
    const share = transfer && Math.floor((100 * transfer.sent) / (transfer.file.size || 1));
    status.textContent = transfer ? `Sending, ${share}%` : model.get("status");
    zone.title = status.textContent;
    zone.classList.toggle("robomp-busy", Boolean(transfer));
  }

  async function sendPiece(own) {
    const { file, id, sent } = own;
    const message = { id, name: file.name, size: file.size, offset: sent };
    // Of a file past the limit only the size is sent, for the kernel to refuse.
    const end = file.size > model.get("limit") ? sent : sent + PIECE;
    const piece = await file.slice(sent, end).arrayBuffer().catch(() => null);
    if (own !== transfer) return;
    model.send({ ...message, unreadable: !piece }, undefined, piece?.byteLength ? [piece] : []);
  }

  function start(file) {
    if (!file) return;
    transfer = { file, id: Math.random(), sent: 0 };
    draw();
    sendPiece(transfer);
  }

  function answered({ id, received, done }) {
    if (id !== transfer?.id) return;
    if (done) transfer = null;
    else sendPiece(Object.assign(transfer, { sent: received }));
    draw();
  }

  zone.onclick = () => input.click();
  input.onchange = () => {
    start(input.files[0]);
    input.value = ""; // so that the same file can be chosen again after an edit
  };
  for (const kind of ["dragenter", "dragover", "dragleave", "drop"]) {
    zone.addEventListener(kind, (event) => {
      event.preventDefault();
      event.stopPropagation();
      zone.classList.toggle("robomp-over", kind === "dragenter" || kind === "dragover");
      if (kind === "drop") start(event.dataTransfer.files[0]);
    });
  }
  model.on("msg:custom", answered);
  model.on("change:status change:label", draw);
  draw();
  return () => {
    model.off("msg:custom", answered);
    model.off("change:status change:label", draw);
  };
}

export default { render };
