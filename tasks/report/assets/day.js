// The picked day: its status and origin, its parameters and its vol backbones.

const SEVERITIES = ["error", "warning", "info"];
const FLAG_TONES = { fixed: "info", "at bound": "warning", undetermined: "warning" };

function figureOf(name, value, unit) {
  return el(
    "div",
    {},
    el("dt", {}, name),
    el("dd", {}, value, value !== NONE && unit && el("small", {}, ` ${unit}`)),
  );
}

function noticesOf(run) {
  const sibling = run.series.runs.find((other) => other !== run && other.date === run.date);
  const other = sibling && linkTo(sibling, `Revision ${sibling.revision}`);
  return [
    run.isSynthetic &&
      notice("synthetic", "This day is synthetic: its quotes were generated, and no market made them."),
    run.isRejected &&
      notice(
        "rejected",
        "This run was rejected. Its figures are here to find the fault, and are not for use.",
      ),
    sibling &&
      notice(
        "",
        other,
        run.isRejected
          ? " of this day is still the current one."
          : " was rejected, so this one is still current.",
      ),
    run.isOutdated && notice("warning", "This day rests on an old revision, or on a gap that is now filled."),
  ];
}

function anchoringOf(run) {
  if (run.anchoredRmse === null) return ["Fitted freely, with no anchor. "];
  const anchor = run.series.runs.find(({ id }) => id === run.anchorId);
  const name = anchor ? linkTo(anchor, dateOf(anchor)) : `calibration ${run.anchorId}`;
  return [run.isAnchored ? "Anchored to " : "The free fit replaced the one anchored to ", name, ". "];
}

function drawSummary({ run }) {
  const alerts = sorted(run.alerts, ({ severity }) => SEVERITIES.indexOf(severity)).map(
    ({ severity, code, message }) =>
      el(
        "li",
        { className: severity },
        el("b", {}, severity),
        el("span", {}, `${message} `, el("code", {}, code)),
      ),
  );
  const figures = {
    RMSE: run.rmse,
    "Largest error": run.maxError,
    "Free fit": run.freeRmse,
    "Anchored fit": run.anchoredRmse,
  };
  const origin =
    `Calibration ${run.id}, revision ${run.revision}, stored ${run.storedAt} by hjmflow ${run.version}. ` +
    `Snapshot ${run.snapshot}${run.sources && `, from ${run.sources}`}.`;
  fill(
    byId("summary"),
    el(
      "dl",
      { className: "figures" },
      Object.entries(figures).map(([name, value]) => figureOf(name, fixed(value), "bp")),
    ),
    noticesOf(run),
    el("ul", { className: "alerts" }, alerts.length ? alerts : el("li", { className: "info" }, "No alerts.")),
    el("p", { className: "origin" }, anchoringOf(run), origin),
  );
}

function drawEstimates({ run }) {
  const before = run.series.good.findLast((other) => other.date < run.date);
  const change = (value, old, format) => (old === undefined ? NONE : signed(value - old, format));
  const rows = [
    ...[...run.parameters].map(([name, { value, error, flag }]) => [
      [el("span", { title: meaningOf(name) }, name), flag && badge(FLAG_TONES[flag], flag)],
      precise(value),
      precise(error, 2),
      change(value, before?.parameters.get(name)?.value, (step) => precise(step, 2)),
    ]),
    ...[...run.quantities].map(([name, value]) => [
      quantityName(name) + (isVol(name) ? ", bp" : ""),
      quantityText(name, value),
      "",
      change(value, before?.quantities.get(name), (step) => quantityText(name, step)),
    ]),
  ];
  fill(byId("estimates"), table(["", "Value", "Std error", "Change"], rows));
}

const BACKBONE_YEARS = Array.from({ length: 201 }, (_, step) => step / 10);

function drawBackbones({ run }) {
  const valueOf = (name) => run.parameters.get(name)?.value;
  const [beta0, beta1, beta2] = ["beta0", "beta1", "beta2"].map(valueOf);
  const factors = [...run.parameters.keys()].filter((name) => /^h\d+$/.test(name));
  if (!factors.length || [beta0, beta1, beta2].includes(undefined))
    return sayEmpty("backbones", "This model has none.");
  const eps = (t) => 1 + (beta0 - 1 + beta1 * t) * Math.exp(-beta2 * t);
  multiples(
    "backbones",
    factors.map((factor) => `ε(t) ${factor}, bp`),
  ).forEach((node, place) => {
    const name = factors[place],
      y = (t) => 1e4 * eps(t) * valueOf(name);
    const text = (t) => tip(`ε(t) ${name} at ${t} years`, `${fixed(y(t), 1)} bp`);
    const line = trace(BACKBONE_YEARS, {
      name,
      x: (t) => t,
      y,
      text,
      colour: colourAt(place),
      line: { width: 2 },
    });
    plot(node, [line], {
      run,
      x: { title: "t, years" },
      y: { rangemode: "tozero" },
      height: 240,
      showlegend: false,
    });
  });
}
