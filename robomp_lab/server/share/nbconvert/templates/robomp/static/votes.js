// A student's side of the poll, which a page loads only from a server that runs one. It sends the
// answers given on this page, and follows the teacher's buttons.
{
  const EVERY_MS = 2000;
  const PATIENCE_MS = 10_000;

  /** @typedef {{held: boolean, round: number, revealed: boolean, full: boolean, vote: string | null}} Standing */

  const { baseUrl } = JSON.parse(document.getElementById("jupyter-config-data")?.textContent ?? "");
  const lesson = document.body.dataset.notebook ?? "";
  const address = `${baseUrl}voila/api/votes?${new URLSearchParams({ lesson })}`;
  /** @type {Record<string, Standing>} */
  let standings = {};
  /** @type {Set<string>} Questions that the server has yet to be asked about. */
  const unknown = new Set();
  /** @type {Map<string, string>} Votes that have not reached it. */
  const unsent = new Map();
  let reachable = true;
  let watching = false;
  let queue = Promise.resolve();

  // work.js changes this cookie on forgetting, and the last student's votes are not the next one's.
  const voterNow = () => document.cookie.match(/\brobomp-voter=([^;]*)/)?.[1];
  let voter = voterNow();
  function dropEarlierVoter() {
    if (voter !== voterNow()) unsent.clear();
    voter = voterNow();
  }

  /** @param {URLSearchParams} [body] */
  async function ask(body) {
    const stop = new AbortController();
    const timer = setTimeout(() => stop.abort(), PATIENCE_MS);
    const headers = { "X-XSRFToken": document.cookie.match(/\b_xsrf=([^;]*)/)?.[1] ?? "" };
    const how = { method: body ? "POST" : "GET", body, headers, signal: stop.signal };
    const reply = await fetch(address, how).catch(() => null);
    const answer = reply?.ok ? await reply.json().catch(() => null) : null;
    clearTimeout(timer);
    reachable = Boolean(answer);
    standings = answer ?? standings;
    return reachable;
  }

  // One request at a time, so that an older answer never follows a newer one.
  function exchange() {
    queue = queue.then(async () => {
      dropEarlierVoter();
      const asked = [...unknown];
      if (!unsent.size || asked.length || !reachable) {
        if (await ask()) for (const name of asked) unknown.delete(name);
      }
      for (const [question, answer] of reachable ? [...unsent] : []) {
        const done = !standings[question] || (await ask(new URLSearchParams({ question, answer })));
        if (done && unsent.get(question) === answer) unsent.delete(question);
      }
      dispatchEvent(new Event("robomp-poll"));
    });
    return queue;
  }

  async function follow() {
    for (;;) {
      await new Promise((resolve) => setTimeout(resolve, reachable ? EVERY_MS : 2 * EVERY_MS));
      if (!document.hidden || unsent.size) await exchange();
    }
  }

  /** @type {(standing: Standing) => [string, string]} */
  function wording({ held, round, revealed, full, vote }) {
    if (revealed) return ["", "Your teacher has shown the answer, so voting is over."];
    if (vote !== null) {
      if (!held) return ["", `Your answer “${vote}” is counted as your vote.`];
      const counted = `Your ${round > 1 ? "second " : ""}vote, “${vote}”, is counted.`;
      return ["counted", `${counted} You can change it until the answer is shown.`];
    }
    if (full) return ["", "This question has all the votes that it can hold."];
    if (round > 1) return ["vote", "Second vote: talk it over with a neighbour, then vote again."];
    return held
      ? ["", "Votes are counted, without names. The answer comes when your teacher shows it."]
      : ["", "Your first answer is counted as a vote, without your name."];
  }

  /** @type {import("../../../../../../widgets/teaching/question.js").Poll} */
  const poll = {
    watch(name) {
      if (!watching) follow();
      watching = true;
      unknown.add(name);
      return exchange();
    },
    holds: (name) => standings[name]?.held ?? unknown.has(name),
    vote(name, answer) {
      dropEarlierVoter();
      unsent.set(name, answer);
      exchange();
    },
    describe(name) {
      if (unsent.has(name) && !reachable) {
        return { tone: "trouble", text: "Your vote has not reached the server. Trying again…" };
      }
      if (!standings[name]) return undefined;
      const [tone, text] = wording(standings[name]);
      return { tone, text };
    },
  };
  Object.assign(window, { robompPoll: poll });
}
