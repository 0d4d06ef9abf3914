// The series' stored forecasts against what its curves then did.

const LIGHT_TONES = { green: "accepted", amber: "warning", red: "rejected", "too short": "info" };
const VERDICTS = {
  passed: ["accepted", "No rate has a red light."],
  failed: ["rejected", "Some rate left its 99% band far more often than the model allows."],
  "too short": ["info", "The history is too short to judge: that takes about a hundred days."],
};

function drawBacktest({ backtest, runs }) {
  const [tone, meaning] = VERDICTS[backtest.verdict];
  const caveat = runs.some((run) => run.isSynthetic) && " Synthetic days do not follow the model, so this says nothing of it.";
  fill(byId("verdict"), badge(tone, backtest.verdict), ` ${meaning}`, caveat);
  byId("backtest").querySelector(".pair").hidden = !backtest.rates.length;
  const draw = (horizon) => {
    const rows = backtest.rates
      .filter((row) => row.horizon === horizon)
      .map((row) => [
        row.rate,
        `${row.periods} (${fixed(row.independent_periods, 0)})`,
        fixed(row.realised_vol_bp, 1),
        fixed(row.model_vol_bp, 1),
        el("span", { title: row.breach_dates.join(", ") }, String(row.breaches)),
        fixed(row.expected_breaches, 1),
        badge(LIGHT_TONES[row.light], row.light),
      ]);
    const header = ["Rate", "Periods", "Realised vol", "Model vol", "Breaches", "Expected", ""];
    fill(byId("breaches"), table(header, rows));
  };
  offer("breaches", distinct(backtest.rates.map((row) => row.horizon)), "1D", draw);
  const rows = backtest.correlations.map((row) => [
    row.horizon,
    String(row.periods),
    fixed(row.realised),
    fixed(row.model),
  ]);
  if (rows.length) fill(byId("correlations"), table(["Horizon", "Periods", "Realised", "Model"], rows));
  else sayEmpty("correlations", "It takes thirty days.");
}
