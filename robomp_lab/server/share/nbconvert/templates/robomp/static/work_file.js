// A student's work as one page of HTML, to hand in. It needs no other file and runs no script.
{
  /** @typedef {import("../../../../../../widgets/teaching/question_store.js").Answer} Answer */
  /** @typedef {import("../../../../../../widgets/teaching/question_store.js").Lesson} Lesson */

  const STYLE = `
    body { font: 16px/1.5 system-ui, sans-serif; max-width: 44rem; margin: 3rem auto; padding: 0 1rem; color: #1d232b; background: #fff; overflow-wrap: anywhere; }
    h2 { margin: 2.2em 0 0.6em; padding-bottom: 0.2em; border-bottom: 1px solid #e2e5ea; font-size: 1.25rem; }
    li { margin-bottom: 1.2em; break-inside: avoid; }
    p, pre { margin: 0.25em 0; white-space: pre-wrap; }
    small { color: #59626e; }
    a { color: #155fa8; }
    .right { color: #17704a; }
    .wrong { color: #b3263e; }`;

  /** @param {unknown} text */
  const safe = (text) => String(text).replace(/[&<>"']/g, (sign) => `&#${sign.charCodeAt(0)};`);

  /** @param {string} prompt */
  const rich = (prompt) =>
    safe(prompt)
      .replace(/([`$])(.+?)\1/g, "<code>$2</code>") // a formula stays LaTeX
      .replace(/\*\*([^*]+)\*\*/g, "<b>$1</b>");

  /** @param {string | Date} time */
  const when = (time) =>
    new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

  /** @param {Answer} answer */
  function verdict({ correct, predict }) {
    if (typeof correct !== "boolean") return "<span>(not marked)</span>";
    if (correct) return `<span class="right">✓ ${predict ? "As predicted" : "Right"}</span>`;
    return `<span class="wrong">✗ ${predict ? "It turned out otherwise" : "Not yet right"}</span>`;
  }

  /** @param {Answer} own */
  function entry(own) {
    const earlier = own.tries > 1 ? `${own.tries} answers; the first was “${own.first}”. ` : "";
    return `<li><p>${own.predict ? "Prediction" : "Exercise"}. ${rich(own.prompt)}</p>
<p>My answer: <b>${safe(own.answer)}</b> &ensp;${verdict(own)}</p>
<small>${safe(earlier + when(own.time))}</small></li>`;
  }

  /**
   * @param {{lessons: Map<string, Lesson>, unread: string[]}} work
   * @param {string} student Their name, or nothing.
   * @param {(name: string) => string} addressOf Gives the address of a lesson.
   */
  function workFile({ lessons, unread }, student, addressOf) {
    const title = safe(student ? `The work of ${student}` : "My work");
    const parts = [...lessons].map(([name, { answers, link }]) => {
      const query = link?.query ? `?${link.query}` : "";
      const address = safe(`${addressOf(encodeURIComponent(name))}${query}`);
      return `<h2>${safe(answers[0]?.title ?? link?.title)}</h2>
${answers.length ? `<ol>${answers.map(entry).join("\n")}</ol>` : ""}
<p>${link ? "My last settings" : "The lesson"}: <a href="${address}">${address}</a></p>`;
    });
    if (unread.length) {
      const texts = safe(unread.join("\n\n").replace(/\btoken=[^&"\s]*/g, ""));
      parts.push(`<h2>Damaged, or saved by a later version</h2><pre>${texts}</pre>`);
    }
    return `<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title><style>${STYLE}</style></head>
<body><h1>${title}</h1><small>Downloaded ${safe(when(new Date()))}</small>
${parts.join("\n")}
</body></html>
`;
  }

  Object.assign(window, { robompWorkFile: workFile });
}
