// Vols across strikes, and across the indices. Older days of a long history have neither on the page.

const LEFT_OUT = "Not on this page for this day: see the note above.";

function drawBrief({ run, isWhole }) {
  const { blocks, runs, currency, model, isDemo } = run.series;
  const since = runs[blocks.findLast(({ implied }) => implied !== null).first];
  byId("brief").hidden = isWhole;
  fill(
    byId("brief"),
    `To keep this page small, days before ${since.date} hold only their at-the-money quotes and outliers, `,
    "with no smiles and no vols by index. For all of this day: ",
    el("code", {}, `hjmflow report --date ${run.date} --currency ${currency} --model ${model}${isDemo ? " --demo" : ""}`),
  );
}

function drawSmiles({ run, quotes, isWhole }) {
  const byUnderlying = grouped(isWhole ? quotes : [], (quote) => `${quote.instrument} ${termOf(quote)} ${quote.index}`);
  const smiles = [...byUnderlying.values()].filter((own) => own.length > 1);
  const groups = grouped(
    sorted(smiles, ([quote]) => (isSwaption(quote) ? yearsOf(quote.expiry, run) : 1e3)),
    ([quote]) => (isSwaption(quote) ? `swaptions, expiry ${quote.expiry}` : `${quote.instrument}s`),
  );
  byId("smiles-panel").hidden = isWhole && !smiles.length;
  if (!smiles.length) sayEmpty("smiles", LEFT_OUT);
  offer("smiles", [...groups.keys()], "swaptions, expiry 5Y", (name) => {
    const shown = sorted(groups.get(name), ([quote]) => yearsOf(quote.tenor, run));
    const titles = shown.map(([quote]) => [`${termOf(quote)} `, el("small", {}, quote.index)]);
    multiples("smiles", titles).forEach((node, place) => {
      const offsetOf = ({ offset }) => offset;
      const [model, market] = marketAndModel(sorted(shown[place], offsetOf), offsetOf, termOf(shown[place][0]), BLUE);
      market.marker.color = ORANGE;
      const margin = { l: 34, r: 6, t: 6, b: 24 };
      plot(node, [model, market], { run, x: { tickangle: 0, nticks: 5 }, height: 210, showlegend: false, margin });
    });
  });
}

function drawByIndex(details) {
  const { run, implied, isWhole } = details, indices = indicesOf(details);
  if (!implied.length) sayEmpty("by-index", isWhole ? "This day's curves are too short for any." : LEFT_OUT);
  offer("by-index", inOrder(implied.map(({ tenor }) => tenor), run), "5Y", (tenor) => {
    const rows = sorted(implied.filter((row) => row.tenor === tenor), ({ expiry }) => yearsOf(expiry, run));
    const traces = indices.map((index, place) =>
      trace(rows.filter((row) => row.index === index), {
        name: index, colour: colourAt(place), mode: "lines+markers",
        x: ({ expiry }) => plain(expiry),
        y: ({ vol }) => vol,
        text: (row) => tip(`${termOf(row)} on ${index}`, `${fixed(row.vol)} bp`),
      }),
    );
    const x = categories(distinct(rows.map(({ expiry }) => expiry)), `Expiry, into a ${plain(tenor)} swap`);
    plot(byId("by-index"), traces.filter((each) => each.x.length), { run, x, y: { title: "Normal vol, bp" } });
  });
}
