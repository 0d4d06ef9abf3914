// The day's curves and tenor basis.

const RATES = { "zero rates": "zero", "forward rates": "forward" };

/** The day's indices, shortest tenor first. An index has the same colour in every chart. */
function indicesOf({ run, points, implied }) {
  const names = distinct([...points, ...implied].map(({ index }) => index)).sort();
  return sorted(names, (name) => yearsOf(name.split("-").at(-1), run));
}

function plotPillars(id, details, points, field, title, format) {
  const { run } = details;
  const traces = indicesOf(details).map((index, place) =>
    trace(
      points.filter((point) => point.index === index),
      {
        name: index,
        colour: colourAt(place),
        mode: "lines+markers",
        marker: { size: 4 },
        x: ({ days }) => days / 365,
        y: (point) => point[field],
        text: (point) => tip(`${index}, ${shifted(run.date, point.days)}`, format(point[field])),
      },
    ),
  );
  const y = { title, rangemode: field === "basis" ? "tozero" : "normal" };
  plot(
    byId(id),
    traces.filter((each) => each.x.length),
    { run, x: { title: "Years to the pillar", zeroline: false }, y },
  );
}

function drawCurves(details) {
  const { points } = details;
  offer("rates", Object.keys(RATES), "zero rates", (name) =>
    plotPillars(
      "rates",
      details,
      points,
      RATES[name],
      `${RATES[name] === "zero" ? "Zero" : "Forward"} rate, %`,
      (rate) => `${fixed(rate, 4)}%`,
    ),
  );
  const spreads = points.filter((point) => !point.isDiscounting && point.basis !== null);
  if (!spreads.length) return sayEmpty("basis", "This calibration has a single curve, and so no basis.");
  const discounting = points.find((point) => point.isDiscounting).index;
  plotPillars(
    "basis",
    details,
    spreads,
    "basis",
    `bp over ${plain(discounting)}`,
    (spread) => `${fixed(spread)} bp`,
  );
}
