// The table of a batch. Its rows come with the most doubtful first, and `rank` is that order.

const ROWS_AT_ONCE = 200;
const OUTCOMES = { failed: "failed", warned: "with warnings", done: "done", skipped: "skipped" };
const messageOf = (row) => row.warnings[0] || row.error || null; // under --strict, a warning is the cause

// `value` is what a column sorts by. Rows where it is null come last, either way.
const COLUMNS = {
  rank: { title: "#", value: (row) => row.rank, cell: (row) => [count(row.rank + 1)] },
  file: { title: "File", value: nameOf, cell: (row) => [element("bdi", { title: nameOf(row), dir: "ltr" }, nameOf(row))] },
  outcome: {
    title: "Outcome",
    value: (row) => Object.keys(OUTCOMES).indexOf(outcome(row)) - row.warningCount / (row.warningCount + 1),
    cell: (row) => [element("span", { dataset: { status: outcome(row) } },
      outcome(row) === "warned" ? counted(row.warningCount, "warning") : row.status)],
  },
  sound: { title: "Sound", value: (row) => (hasSound(row) ? 0 : 1), cell: (row) => [hasSound(row) ? "♪" : ""] },
  mode: {
    title: "Mode",
    value: (row) => row.mode,
    cell: (row) => [element("span", { className: "shares" }, ...Object.entries(row.shares).map(([mode, share]) =>
      element("i", { title: `${mode}: ${Math.round(100 * share)} %`, style: { width: `${100 * share}%` }, dataset: { mode } }))), row.mode ?? ""],
  },
  length: { title: "Length", value: (row) => row.seconds, cell: (row) => [row.seconds === null ? "" : clock(row.seconds)] },
  noise: {
    title: "SNR",
    value: (row) => row.snr,
    cell: (row) => [row.snr === null ? "" : row.snr > NOISELESS_DB ? "no noise" : `${Math.round(row.snr)} dB`],
  },
  message: { title: "Message", value: messageOf, cell: (row) => [messageOf(row) ?? ""] },
};

/** All that the filter searches: the row's cells as they are shown, and the messages that did not fit there. */
function textOf(row) {
  const cells = Object.values(COLUMNS).flatMap(({ cell }) => cell(row)).map((part) => part.textContent ?? part);
  return folded([...cells, OUTCOMES[outcome(row)], row.error, ...row.warnings].join("\n"));
}

const folded = (text) => text.normalize("NFC").toLowerCase();

class Table {
  #rows;
  #texts = [];
  #onChoice;
  #chosen = null;
  #order = { column: "rank", sign: 1 };
  #shown = ROWS_AT_ONCE;

  constructor(rows, onChoice) {
    this.#rows = rows;
    this.#onChoice = onChoice;
    document.querySelector("thead tr").append(...Object.entries(COLUMNS).map(([column, { title }]) =>
      element("th", { className: column, scope: "col" }, element("button", { type: "button", onclick: () => this.#sort(column) }, title))));
    byId("filter").oninput = () => this.#draw();
    byId("more").onclick = () => {
      this.#shown += ROWS_AT_ONCE;
      this.#draw();
    };
    this.#draw();
  }

  choose(row, place) {
    this.#chosen = row;
    for (const line of document.querySelector("tbody").children) line.ariaCurrent = Number(line.dataset.rank) === row.rank;
    this.#onChoice(row, place);
  }

  #sort(column) {
    this.#order = { column, sign: column === this.#order.column ? -this.#order.sign : 1 };
    this.#draw();
    document.querySelector(".scroll").scrollTop = 0;
  }

  #draw() {
    const { column, sign } = this.#order;
    const wanted = byId("filter").value.trim();
    const words = folded(wanted).split(/\s+/).filter(Boolean);
    const rows = this.#rows.filter((row) => words.every((word) => (this.#texts[row.rank] ??= textOf(row)).includes(word)));
    byId("unmatched").textContent = wanted && !rows.length ? `No file matches “${wanted}”.` : "";
    rows.sort((first, second) => {
      const [a, b] = [first, second].map(COLUMNS[column].value);
      if (a === null || b === null) return (a === null) - (b === null);
      return sign * (typeof a === "string" ? collator.compare(a, b) : a - b);
    });
    for (const head of document.querySelectorAll("th")) {
      head.ariaSort = head.className === column ? (sign > 0 ? "ascending" : "descending") : null;
    }
    document.querySelector("tbody").replaceChildren(...rows.slice(0, this.#shown).map((row) => this.#line(row)));
    byId("more").hidden = rows.length <= this.#shown;
    byId("more").textContent = `Show more (${count(rows.length - this.#shown)} left)`;
  }

  #line(row) {
    const onkeydown = (event) => {
      const next = { Enter: line, ArrowDown: line.nextSibling, ArrowUp: line.previousSibling }[event.key];
      if (!next) return;
      event.preventDefault();
      next.focus();
      next.click();
    };
    const line = element("tr",
      { tabIndex: 0, ariaCurrent: row === this.#chosen, dataset: { rank: row.rank }, onclick: () => this.choose(row), onkeydown },
      ...Object.entries(COLUMNS).map(([className, { cell }]) => element("td", { className }, ...cell(row))));
    return line;
  }
}
