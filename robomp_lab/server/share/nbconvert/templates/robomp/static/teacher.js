// The teacher's page: it asks for the votes every second, and draws them for a projector. Prompts
// come as HTML from the lesson. Whatever a student typed is only ever set as text.
{
  const EVERY_MS = 1000;
  const ROUNDS = ["First vote", "Second vote"];

  /** @typedef {{label: string, votes: number[], right?: number[], correct?: boolean}} Row */
  /** @typedef {{id: string, lesson: string, prompt: string, votes: number, revealed: boolean}} Listed */
  /**
   * @typedef {object} Tally
   * @property {string} id
   * @property {string} lesson
   * @property {string} prompt
   * @property {boolean} predict
   * @property {number[]} totals
   * @property {Row[]} rows
   * @property {string} [answer]
   * @property {string} [solution]
   */
  /** @typedef {{hold: string, questions: Listed[], shown: Tally | null}} Overview */

  /** @param {string} selector */
  const find = (selector) => /** @type {HTMLInputElement} */ (document.querySelector(selector));
  const chosen = () => new URLSearchParams(location.hash.slice(1)).get("question") ?? "";
  /** @param {string} question */
  const anchor = (question) => `#${new URLSearchParams({ question })}`;
  /** @type {(count: number, total: number) => string} */
  const share = (count, total) => `${total ? Math.round((100 * count) / total) : 0}%`;
  /** @param {number} count */
  const votes = (count) => `${count} vote${count === 1 ? "" : "s"}`;
  /** @param {Row[]} rows @param {(row: Row) => number} count */
  const sum = (rows, count) => rows.reduce((total, row) => total + count(row), 0);

  /** @type {Overview} */
  let overview = { hold: "", questions: [], shown: null };
  let queue = Promise.resolve();
  /** @type {(typesetter: any) => void} */
  let connect = () => {};
  const typesetter = new Promise((resolve) => {
    connect = resolve;
  });
  /** @type {WeakMap<Element, string>} */
  const drawn = new WeakMap();

  /** @type {(tag: string, className: string, ...children: (Node | string)[]) => HTMLElement} */
  function make(tag, className, ...children) {
    const node = Object.assign(document.createElement(tag), { className });
    node.append(...children);
    return node;
  }

  /**
   * Say whether a node has yet to be drawn for `content`. Drawing it anew would lose the focus.
   * @type {(node: Element, content: unknown) => boolean}
   */
  function isStale(node, content) {
    const [old, text] = [drawn.get(node), JSON.stringify(content)];
    drawn.set(node, text);
    return old !== text;
  }

  /** @type {(node: Element, text: string) => void} */
  function setText(node, text) {
    if (node.textContent !== text) node.textContent = text;
  }

  /** @type {(node: Element, html: string) => void} */
  function setProse(node, html) {
    if (!isStale(node, html)) return;
    node.innerHTML = html;
    if (/[$\\]/.test(html)) typesetter.then((latex) => latex?.typeset(node)).then(fit);
  }

  /** @param {Listed[]} questions */
  function drawList(questions) {
    const list = find("#questions");
    const outline = questions.map(({ id, lesson }) => [id, lesson]);
    if (isStale(list, outline)) {
      const parts = questions.flatMap(({ id, lesson }, at) => {
        const link = make("a", "", make("span", ""), make("b", ""));
        link.setAttribute("href", anchor(id));
        return lesson === questions[at - 1]?.lesson ? [link] : [make("h2", "", lesson), link];
      });
      list.replaceChildren(...parts);
    }
    list.querySelectorAll("a").forEach((link, at) => {
      const { id, prompt, votes: count, revealed } = questions[at];
      setProse(link.children[0], prompt);
      setText(link.children[1], `${count || ""}`);
      link.children[1].setAttribute("title", votes(count));
      link.toggleAttribute("data-revealed", revealed);
      link.setAttribute("aria-current", `${id === chosen()}`);
    });
  }

  /** @type {(table: HTMLElement, rows: Row[], tally: Tally) => void} */
  function drawRows(table, rows, { id, totals }) {
    if (isStale(table, [id, totals.length, rows.map(({ label }) => label)])) {
      const lines = rows.map(({ label }) => {
        const heading = make("th", "", make("div", "", make("span", "tick"), label));
        heading.setAttribute("scope", "row");
        const bars = totals.map((_, round) => {
          const name = totals.length > 1 ? `${ROUNDS[round]}: ` : "";
          const bar = make("span", "track", make("i", "", make("i", "")));
          const figures = [make("span", "unseen", name), make("b", ""), " ", make("small", "")];
          return make("div", round < totals.length - 1 ? "bar earlier" : "bar", bar, ...figures);
        });
        return make("tr", "", heading, make("td", "", ...bars));
      });
      table.replaceChildren(make("tbody", "", ...lines));
    }
    table.querySelectorAll("tr").forEach((line, at) => {
      const row = rows[at];
      line.classList.toggle("correct", Boolean(row.correct));
      setText(line.querySelectorAll(".tick")[0], row.correct ? "✓ " : "");
      line.querySelectorAll(".bar").forEach((bar, round) => {
        const count = row.votes[round];
        const [all, right] = bar.querySelectorAll("i");
        all.style.width = share(count, totals[round]);
        right.style.width = share(row.right?.[round] ?? 0, count);
        setText(bar.querySelectorAll("b")[0], totals[round] ? share(count, totals[round]) : "");
        setText(bar.querySelectorAll("small")[0], totals[round] ? `${count}` : "");
      });
    });
  }

  /** @param {Tally} tally */
  function drawCount({ totals, rows, answer }) {
    const node = find("#count");
    const texts = totals.map((total, round) => {
      const right = sum(rows, (row) => row.right?.[round] ?? 0);
      const counted = totals.length > 1 ? `${ROUNDS[round]} (${total})` : votes(total);
      return answer !== undefined && total ? `${counted}: ${share(right, total)} right` : counted;
    });
    if (!isStale(node, texts)) return;
    const keys = texts.length > 1 ? ["key earlier", "key"] : [""];
    node.replaceChildren(...texts.map((text, round) => make("span", keys[round], text)));
  }

  /** @param {Tally} tally */
  function drawQuestion(tally) {
    const { rows, totals, answer } = tally;
    find("#question").classList.toggle("revealed", answer !== undefined);
    setText(find("#lesson"), `${tally.lesson} · ${tally.predict ? "Prediction" : "Exercise"}`);
    setProse(find("#prompt"), tally.prompt);
    drawRows(find("#rows"), rows, tally);
    find("#answer").hidden = answer === undefined;
    setText(find("#answer > b"), answer === undefined ? "" : `The answer: ${answer}.`);
    setProse(find("#answer > span"), tally.solution ?? "");
    setText(find("#reveal"), answer === undefined ? "Reveal the answer" : "Hide the answer");
    find("#again").hidden = totals.length > 1;
    find("#again").disabled = !totals[0];
    find("#clear").disabled = totals.length === 1 && !totals[0];
    drawCount(tally);
    if (isStale(find("#sheet"), tally)) fit();
  }

  // The type is as large as lets the whole question show.
  function fit() {
    const sheet = find("#sheet");
    for (let scale = 1.4; scale > 0.5; scale -= 0.05) {
      sheet.style.setProperty("--scale", `${scale}`);
      if (sheet.scrollHeight <= sheet.clientHeight) return;
    }
  }

  function draw() {
    const { hold, questions, shown } = overview;
    // Until the teacher chooses, the page goes to the first question that the class votes on.
    const busiest = [...questions].sort((a, b) => b.votes - a.votes)[0];
    if (!location.hash && busiest?.votes) location.replace(anchor(busiest.id));
    if (isStale(find("#hold"), hold)) find("#hold").value = hold;
    drawList(questions);
    find("#none").hidden = questions.length > 0;
    find("#join").hidden = Boolean(shown);
    find("#question").hidden = !shown;
    if (shown) drawQuestion(shown);
  }

  /** @param {Record<string, string>} [order] What a button asks for, if one was pressed. */
  function exchange(order) {
    queue = queue.then(async () => {
      const body =
        order && new URLSearchParams({ ...order, _xsrf: document.body.dataset.xsrf ?? "" });
      const address = `tally?${new URLSearchParams(order?.question ? {} : { question: chosen() })}`;
      const reply = await fetch(address, { method: body ? "POST" : "GET", body }).catch(() => null);
      const answer = reply?.ok ? await reply.json().catch(() => null) : null;
      const trouble =
        reply?.status === 403
          ? "The server has been restarted. Open the new teacher's link from its terminal."
          : "The server is not answering. These are the last votes that it sent.";
      setText(find("#robomp-lost"), answer ? "" : trouble);
      find("#robomp-lost").hidden = Boolean(answer);
      overview = answer ?? overview;
      draw();
    });
    return queue;
  }

  /** @param {string} action */
  const act = (action) => overview.shown && exchange({ question: overview.shown.id, action });

  async function invite() {
    const reply = await fetch(`invitation?scheme=${location.protocol}`);
    const { link, code, local } = await reply.json();
    for (const picture of document.querySelectorAll("img.code")) picture.setAttribute("src", code);
    Object.assign(find("#link"), { href: link, textContent: link });
    find("#local").hidden = !local;
  }

  async function follow() {
    for (;;) {
      await exchange();
      await new Promise((resolve) => setTimeout(resolve, EVERY_MS));
    }
  }

  find("#reveal").addEventListener("click", () => {
    act(overview.shown?.answer === undefined ? "reveal" : "hide");
  });
  find("#again").addEventListener("click", () => {
    act("again");
    find("#reveal").focus();
  });
  find("#clear").addEventListener("click", () => {
    if (confirm("Clear this question's votes, and start it again?")) act("clear");
  });
  find("#hold").addEventListener("change", () => exchange({ hold: find("#hold").value }));
  const showBars = () => document.body.classList.toggle("no-bars", !find("#bars").checked);
  find("#bars").addEventListener("change", showBars);
  addEventListener("resize", fit);
  addEventListener("hashchange", () => exchange());
  // A presenter's remote sends the page keys.
  addEventListener("keydown", (event) => {
    const step = { ArrowRight: 1, PageDown: 1, ArrowLeft: -1, PageUp: -1 }[event.key];
    if (!step || event.altKey || event.metaKey || event.target instanceof HTMLSelectElement) return;
    event.preventDefault();
    const places = ["#join", ...overview.questions.map(({ id }) => anchor(id))];
    const next = places[Math.max(0, places.indexOf(location.hash)) + step];
    if (next) location.replace(next);
  });

  /** @param {{rendermime: {latexTypesetter: unknown}}} voila */
  const takeTypesetter = ({ rendermime }) => connect(rendermime.latexTypesetter);
  Object.assign(window, { robomp: { connect: takeTypesetter } });
  showBars();
  invite();
  follow();
}
