"""`demo`, `run`, `replay` and `publish`, against a real Prefect server."""

import html
import sqlite3
from contextlib import closing

import pytest
from prefect.blocks.notifications import CustomWebhookNotificationBlock

from tests.commands import BUNDLED, corrupt, market_days, scaled, stored_rows, without_swaptions, write_days
from tests.servers import eventually, free_port, query

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("prefect_api", "configure")]


def test_the_demo_compares_three_models_and_says_little_else(hjmflow):
    result = hjmflow("demo")
    assert (result.code, result.err) == (0, "")
    lines = result.out.splitlines()
    assert lines[2].split() == ["G2++", "MMG", "WG2++"]
    assert float(lines[4].split()[-1]) <= 0.72


def test_demo_days_are_marked_and_never_anchor_or_reach_a_target(hjmflow, configure, tmp_path):
    configure('[targets.risk]\nurl = "risk.db"')
    assert "Synthetic history: 2 day(s)" in hjmflow("demo", "--days", 2).out
    days = hjmflow("history", "--model", "wg2", "--json").json
    assert [(day["is_synthetic"], day["anchor_id"]) for day in days] == [(False, None), (True, 3), (True, 4)]
    assert hjmflow("replay", 5).code == 0
    assert "the demo's are never published" in hjmflow("publish").err

    real = hjmflow("run", write_days(tmp_path / "q.csv", market_days()[2]), "--json").json
    assert (real["anchor_id"], real["revision"], real["is_synthetic"]) == (None, 1, False)
    assert query("sqlite:///risk.db", "SELECT calibration_id FROM hjmflow_calibrations") == [(6,)]


def test_a_day_run_twice_adds_nothing_and_a_corrected_file_adds_a_revision(
    hjmflow, database_url, home, monkeypatch
):
    monkeypatch.setenv("HJMFLOW_DATABASE_URL", database_url)
    day, file = market_days()[0], home.parent / "renamed.csv"
    assert hjmflow("run", BUNDLED).code == 0
    before = stored_rows(database_url)
    assert "Nothing has changed" in hjmflow("run", write_days(file, day)).out
    assert stored_rows(database_url) == before

    assert hjmflow("run", write_days(file, scaled(day, 1.01)), "--json").json["revision"] == 2
    assert query(database_url, "SELECT revision FROM current_calibrations") == [(2,)]
    assert len(list(home.glob("lake/quotes/currency=EUR/date=2010-08-12/*.parquet"))) == 2
    assert hjmflow("run", file, "--force", "--json").json["revision"] == 3


@pytest.mark.parametrize("command", [["run"], ["backfill", "--workers", 1]])
def test_a_refused_day_exits_with_2_and_one_message_and_leaves_only_its_snapshot(
    hjmflow, home, home_store, tmp_path, command
):
    result = hjmflow(*command, write_days(tmp_path / "q.csv", without_swaptions(market_days()[0])))
    assert (result.code, result.out) == (2, "")
    [message] = result.err.splitlines()
    assert "q.csv: EUR on 2010-08-12 has no swaptions" in message
    assert (home_store.records(), len(list(home.rglob("*.parquet")))) == ([], 1)


def test_each_step_of_a_run_is_a_task_of_its_own(hjmflow, home_store, prefect_api):
    hjmflow("run", BUNDLED)
    steps = {"ingest", "keep-snapshot", "screen", "bootstrap", "calibrate", "anchor", "check", "store"}
    wanted = {"flow_runs": {"id": {"any_": [home_store.records()[0].flow_run_id]}}}

    def tasks():
        found = prefect_api.post("/task_runs/filter", json=wanted).json()
        return {task["name"].rpartition("-")[0] for task in found}

    eventually(lambda: steps <= tasks())


def test_a_rejected_day_is_stored_announced_and_never_an_anchor(hjmflow, home_store, prefect_api, tmp_path):
    days = market_days()
    file = write_days(tmp_path / "q.csv", days[0], corrupt(days[1]), days[2])
    assert [hjmflow("run", file, "--date", day.date).code for day in days[:3]] == [0, 3, 0]
    _, rejected, after = home_store.records()
    assert (after.anchor_id, after.previous_date) == (1, days[1].date)
    assert prefect_api.get(f"/flow_runs/{rejected.flow_run_id}").json()["state_type"] == "FAILED"

    alerts = home_store.load(rejected.calibration_id).calibration.alerts
    wanted = {"filter": {"resource": {"id": [f"hjmflow.calibration.{rejected.uid}"]}}}
    eventually(lambda: prefect_api.post("/events/filter", json=wanted).json()["total"] == len(alerts))
    events = prefect_api.post("/events/filter", json=wanted).json()["events"]
    assert {event["event"] for event in events} == {f"hjmflow.alert.{a.severity}.{a.code}" for a in alerts}


def test_the_artifact_sums_up_the_run_and_keeps_a_files_name_as_text(
    hjmflow, home_store, prefect_api, tmp_path
):
    file = write_days(tmp_path / "<img src=x>|[a](b).csv", market_days()[0])
    file.write_text(file.read_text() + "2010-08-12,EUR,swaption,,25Y,1Y,ATM,normal_vol,N/A,bp\n")
    hjmflow("run", file)
    wanted = {"artifacts": {"flow_run_id": {"any_": [home_store.records()[0].flow_run_id]}}}
    [artifact] = prefect_api.post("/artifacts/filter", json=wanted).json()
    assert "| EUR 2010-08-12 wg2 | lambda1 |" in artifact["data"]
    assert file.name in html.unescape(artifact["data"])
    assert not set("<[") & set(artifact["data"])


def test_replay_finds_no_difference_until_a_row_is_changed(hjmflow, home, tmp_path):
    days = market_days()
    hjmflow("backfill", write_days(tmp_path / "q.csv", *days[:2]), "--workers", 1, "--exact-fit", "row:5Y")
    hjmflow("run", write_days(tmp_path / "q.csv", scaled(days[0], 1.05)))
    assert hjmflow("replay", 2, "--tolerance", 0).code == 0
    query(
        f"sqlite:///{home}/hjmflow.db",
        "UPDATE parameters SET value = 1 WHERE name = 'h1' AND calibration_id = 2",
    )
    result = hjmflow("replay", 2, "--json")
    assert result.code == 1
    assert [found["where"] for found in result.json["differences"]] == ["parameters[h1].value"]


def test_a_target_that_is_down_loses_nothing_and_is_caught_up(hjmflow, configure, tmp_path):
    file, days = write_days(tmp_path / "q.csv", *market_days()[:2]), market_days()
    configure(
        f'[targets.risk]\nurl = "postgresql://127.0.0.1:{free_port()}/risk"\n[targets.files]\nurl = "out"'
    )
    result = hjmflow("run", file, "--date", days[0].date)
    assert result.code == 1
    assert result.err.count("Trying again") == 2
    assert "Error: target risk: Cannot use the database" in result.err
    assert (tmp_path / "out/EUR/wg2/2010-08-12/parameters.parquet").exists()

    configure('[targets.risk]\nurl = "risk.db"')
    assert "Published 2 new day(s) to risk" in hjmflow("run", file, "--date", days[1].date).err
    assert hjmflow("publish", "--json").json["published"] == {"risk": []}
    assert hjmflow("publish", "--to", "./sheets", "--format", "csv").code == 0
    assert len(list(tmp_path.glob("sheets/EUR/wg2/*/vol_errors.csv"))) == 2


def test_alerts_reach_a_webhook_once_even_if_it_was_down(hjmflow, configure, receiver, tmp_path):
    configure(f'[notify]\nwebhook_url = "{receiver.url}"')
    file = write_days(tmp_path / "q.csv", market_days()[0], corrupt(market_days()[1]))
    assert (hjmflow("run", file, "--date", "2010-08-12").code, receiver.messages) == (0, [])

    receiver.refusals += [503] * 4
    failed = hjmflow("run", file, "--date", "2010-08-13")
    assert (failed.code, receiver.messages) == (1, [])
    assert "The webhook answered 503" in failed.err
    assert [hjmflow("run", file, "--date", "2010-08-13").code for _ in range(2)] == [3, 3]
    [message] = receiver.messages
    assert "[error] EUR 2010-08-13 wg2: " in message["text"]


def test_a_failure_reaches_a_notification_block(hjmflow, configure, receiver):
    block = CustomWebhookNotificationBlock(name="desk", url=receiver.url, json_data={"text": "{{body}}"})
    block.save("desk", overwrite=True)
    configure('[notify]\nblock = "custom-webhook/desk"')
    assert hjmflow("run", BUNDLED, "--date", "2010-08-13").code == 2
    [message] = receiver.messages
    assert "no quotes for 2010-08-13" in message["text"]

    configure('[notify]\nblock = "custom-webhook/absent"')
    assert "Check notify.block" in hjmflow("run", BUNDLED, "--date", "2010-08-13").err


def test_no_password_reaches_a_log_a_row_a_message_or_prefect(
    hjmflow, configure, receiver, prefect_api, home, http_files, monkeypatch
):
    closed = f"127.0.0.1:{free_port()}"
    write_days(http_files.folder / "q.csv", corrupt(market_days()[0]))
    configure(
        f'[notify]\nwebhook_url = "{receiver.url}"\n[targets.t]\nurl = "postgresql://me:sesame-1@{closed}/x"\n'
        f'[[sources]]\npath = "ftp://me:sesame-2@{closed}/{{date}}.csv"\ncurrency = "EUR"'
    )
    results = [
        hjmflow("run", f"http://me:sesame-3@{http_files.address}/q.csv"),
        hjmflow("backfill", f"http://me:sesame-4@{closed}/q.csv?token=sesame-5", "--workers", 1),
        hjmflow("run", "--date", "2010-08-12"),
        hjmflow("run", BUNDLED, "--set", f"tickers=http://me:sesame-6@{closed}/map.csv"),
        hjmflow("publish", "--to", f"postgresql://me@{closed}/x?password=sesame-7"),
        hjmflow("status"),
    ]
    monkeypatch.setenv("HJMFLOW_DATABASE_URL", f"postgresql://me:sesame-8@{closed}/x")
    results += [hjmflow("history"), hjmflow("run", BUNDLED)]
    assert [result.code for result in results] == [1] * 8
    assert "rejected" in results[0].out
    assert "Cannot use the database postgresql://me:***@" in receiver.messages[-1]["text"]

    def prefect_records():
        with closing(sqlite3.connect(prefect_api.folder / "prefect.db")) as connection:
            return "\n".join(connection.iterdump())

    eventually(lambda: f"me:***@{closed}/x" in prefect_records())
    kept = [path.read_bytes() for path in home.rglob("*") if path.is_file()]
    assert "sesame" not in f"{results} {receiver.messages} {kept} {prefect_records()}"


def test_an_unreachable_prefect_server_is_named(hjmflow, monkeypatch):
    from prefect.settings import PREFECT_API_URL, temporary_settings

    url = f"http://127.0.0.1:{free_port()}/api"
    with temporary_settings({PREFECT_API_URL: url}):
        result = hjmflow("run", BUNDLED)
    assert result.code == 1
    assert result.err.startswith(f"Error: Cannot reach the Prefect API at {url}")


def test_real_quotes_run_with_no_configuration(hjmflow, shared, tmp_path):
    (tmp_path / "hjmflow.toml").unlink()
    result = hjmflow(
        "run", shared / "ore/market-2024-06-10.csv", "--date", "2024-06-11", "--currency", "EUR", "--json"
    )
    assert (result.code, result.err) == (0, "")
    assert result.json["rmse_bp"] <= 1.03
