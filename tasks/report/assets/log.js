// The alerts of many days, as a table.

const LOG_PAGE = 100;
const SERIOUS = "warnings and errors",
  EVERYTHING = "everything";

function drawLog(view) {
  const entries = [...view.runs].reverse().flatMap((run) => run.alerts.map((alert) => ({ run, ...alert })));
  const choices = new Map([
    [SERIOUS, entries.filter(({ severity }) => severity !== "info")],
    ["errors", entries.filter(({ severity }) => severity === "error")],
    [EVERYTHING, entries],
    ...grouped(entries, ({ code }) => code),
  ]);
  const draw = (choice) => listAlerts(choices.get(choice), LOG_PAGE);
  offer("log", [...choices.keys()], SERIOUS, draw, (choice) => `${choice} (${choices.get(choice).length})`);
}

function listAlerts(entries, count) {
  if (!entries.length) return sayEmpty("log", "There are none on these days.");
  const rows = entries
    .slice(0, count)
    .map(({ run, severity, code, message }) => [
      [linkTo(run), run.isSynthetic && badge("synthetic")],
      badge(severity),
      el("code", {}, code),
      message,
    ]);
  const scrolled = count > LOG_PAGE ? byId("log").firstChild.scrollTop : 0;
  const more = el(
    "button",
    { onclick: () => listAlerts(entries, 4 * count) },
    `Show more (${count} of ${entries.length} listed)`,
  );
  fill(byId("log"), table(["Day", "Severity", "Code", "Message"], rows), entries.length > count && more);
  byId("log").firstChild.scrollTop = scrolled;
}
