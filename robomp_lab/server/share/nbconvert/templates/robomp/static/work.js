// What a served page does with a student's kept work: it notes the dashboard's link, marks the
// index, and offers to download or forget everything.
{
  /** @typedef {import("../../../../../../widgets/teaching/question_store.js").Store} Store */
  /** @typedef {import("../../../../../../widgets/teaching/question_store.js").Answer} Answer */

  const LINK_MS = 500;
  const VOTER_SECONDS = 30 * 86_400; // as long as Jupyter's own cookie lasts
  /** @type {{robompStore: Store, robompWorkFile: (work: object, student: string, addressOf: (name: string) => string) => string}} */
  const { robompStore: store, robompWorkFile: workFile } = /** @type {any} */ (window);
  const config = JSON.parse(document.getElementById("jupyter-config-data")?.textContent ?? "{}");
  /** @type {Record<string, string[]>} The digests of each lesson's question cells, on the index. */
  const asked = config.robompQuestions ?? {};
  const panel = /** @type {HTMLDialogElement} */ (document.getElementById("robomp-work"));
  /** @param {string} name */
  const part = (name) => /** @type {HTMLInputElement} */ (panel.querySelector(`.robomp-${name}`));
  /** @type {(count: number, noun: string) => string} */
  const some = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

  // The link. The settings that a page was opened with may be anyone's, so those are not kept.

  /** @type {string | undefined} */
  let lastQuery =
    config.robompSettings || /** @type {any} */ (window).robomp?.settings ? undefined : "";
  function noteLink() {
    const holder = document.querySelector("[data-robomp-query]");
    const query = holder?.getAttribute("data-robomp-query") ?? lastQuery;
    const changed = query && lastQuery !== undefined && query !== lastQuery;
    lastQuery = query;
    if (!changed || holder?.hasAttribute("data-robomp-untouched")) return;
    const link = { title: document.title, query, time: new Date().toISOString() };
    store.keepLink(document.body.dataset.notebook ?? "", link);
  }

  // The index

  /**
   * A prediction is done once it is made, and an exercise once it is right. An answer to a cell
   * that has since been edited waits until the lesson has marked it again.
   * @type {(answers: Answer[], cells: string[]) => number}
   */
  function countDone(answers, cells) {
    const done = answers.filter(({ predict, correct }) => predict || correct === true);
    return cells.length
      ? cells.filter((digest) => done.some(({ cell }) => cell === digest)).length
      : done.length;
  }

  function markIndex() {
    const cards = document.querySelectorAll(".robomp-card");
    if (!cards.length) return;
    const { lessons } = store.everything();
    for (const card of cards) {
      if (!(card instanceof HTMLElement)) continue;
      const name = card.dataset.notebook ?? "";
      const [answers, cells] = [lessons.get(name)?.answers ?? [], asked[name] ?? []];
      const done = countDone(answers, cells);
      const finished = done > 0 && done === cells.length;
      card.querySelector(".robomp-done")?.remove();
      card.toggleAttribute("data-finished", finished);
      card.toggleAttribute("data-begun", answers.length > 0);
      card.style.setProperty("--done", `${cells.length ? done / cells.length : 0}turn`);
      if (!answers.length) continue;
      const total = cells.length ? `${done} of ${some(cells.length, "question")}` : null;
      const textContent = finished ? "✓ Finished" : `${total ?? some(done, "question")} done`;
      const note = Object.assign(document.createElement("small"), { textContent });
      note.className = "robomp-done";
      card.querySelector("span")?.before(note);
    }
  }

  // The panel

  function describe() {
    const { lessons, unread } = store.everything();
    const own = [...lessons.values()];
    const answers = own.reduce((sum, lesson) => sum + lesson.answers.length, 0);
    const links = own.filter((lesson) => lesson.link).length;
    part("summary").textContent = own.length
      ? `You have ${some(answers, "answer")} and ${some(links, "link")}, from ${some(own.length, "lesson")}.`
      : "Nothing yet. Your answers, and a link to your last settings in each lesson, are kept as you go.";
    part("unsaved").hidden = !store.unsaved();
    part("unread").hidden = !unread.length;
    part("download").disabled = part("forget").disabled = !own.length && !unread.length;
  }

  /** @param {boolean} asking */
  function askToForget(asking) {
    part("sure").hidden = !asking;
    part("offers").hidden = asking;
  }

  /** Leave a poll's earlier votes counted, and start afresh in all of this browser's tabs. */
  function becomeNewVoter() {
    const scope = `path=${config.baseUrl}; max-age=${VOTER_SECONDS}; samesite=lax`;
    // biome-ignore lint/suspicious/noDocumentCookie: cookieStore needs HTTPS, which a class may lack
    document.cookie = `robomp-voter=${Date.now()}; ${scope}`;
  }

  function download() {
    const student = part("name").value.trim();
    const folder = new URL(".", location.href).href;
    /** @param {string} name */
    const addressOf = (name) => `${folder}${name}.${config.robompOutputs ? "html" : "ipynb"}`;
    const file = new Blob([workFile(store.everything(), student, addressOf)], {
      type: "text/html",
    });
    const words = student.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? ["my"];
    const link = document.createElement("a");
    link.href = URL.createObjectURL(file);
    link.download = `${words.join("-")}-work.html`;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  }

  document.getElementById("robomp-my-work")?.addEventListener("click", () => {
    noteLink();
    askToForget(false);
    describe();
    panel.showModal();
  });
  part("download").addEventListener("click", download);
  part("forget").addEventListener("click", () => {
    askToForget(true);
    part("keep").focus();
  });
  part("keep").addEventListener("click", () => {
    askToForget(false);
    part("forget").focus();
  });
  part("really").addEventListener("click", () => {
    becomeNewVoter();
    store.forget();
    askToForget(false);
    part("close").focus();
  });
  part("close").addEventListener("click", () => panel.close());
  panel.addEventListener("click", ({ target }) => target === panel && panel.close());

  for (const type of ["robomp-work", "pageshow"]) {
    addEventListener(type, () => {
      markIndex();
      if (panel.open) describe();
    });
  }
  markIndex();
  if (document.querySelector("[data-cell]")) {
    setInterval(noteLink, LINK_MS);
    addEventListener("pagehide", noteLink);
  }
}
