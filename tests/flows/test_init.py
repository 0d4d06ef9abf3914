"""The files that deploy hjmflow, written from the settings."""

import configparser
import shlex
from pathlib import Path

import yaml

from flows.cli.deploy import render
from flows.schedule.deployments import deployments
from flows.settings import load_settings

SOURCES = (
    '[[sources]]\npath = "{date}.csv"\ncurrencies = ["GBP", "USD"]\n[markets.USD.schedule]\nat = "17:05"'
)


def test_prefect_yaml_has_a_schedule_and_a_slot_for_each_market(hjmflow, configure, tmp_path):
    settings = configure(SOURCES)
    assert hjmflow("init", "--prefect").code == 0
    written = {
        each["name"]: each for each in yaml.safe_load((tmp_path / "prefect.yaml").read_text())["deployments"]
    }
    assert list(written) == ["end-of-day", "backfill", "publish"]
    daily = written["end-of-day"]
    usd = {"slug": "usd", "cron": "5 17 * * 1-5", "timezone": "America/New_York"}
    assert daily["schedules"][1] == usd | {"parameters": {"currency": "USD"}}
    assert daily["concurrency_limit"] >= len(daily["schedules"]) == 2
    assert daily["work_pool"]["job_variables"]["env"]["HJMFLOW_CONFIG"] == str(settings)


def test_the_unit_starts_this_installation_on_these_settings(hjmflow, tmp_path, monkeypatch):
    (folder := tmp_path / "100% rates").mkdir()
    (folder / "hjmflow.toml").write_text(SOURCES)
    monkeypatch.setenv("HJMFLOW_CONFIG", str(folder / "hjmflow.toml"))
    assert hjmflow("init", "--systemd").code == 0
    (unit := configparser.ConfigParser(strict=False)).read(
        tmp_path / "hjmflow.service"
    )  # It too reads %% as %.
    command, verb = shlex.split(unit["Service"]["ExecStart"])
    assert (Path(command).is_file(), verb) == (True, "serve")
    assert shlex.split(unit["Service"]["Environment"]) == [f"HJMFLOW_CONFIG={folder}/hjmflow.toml"]


def test_nothing_is_written_over_a_file_or_without_a_source(hjmflow, configure, tmp_path):
    assert "No source is set" in hjmflow("init", "--prefect").err
    configure(SOURCES)
    (tmp_path / "hjmflow.service").write_text("mine")
    assert hjmflow("init", "--prefect", "--systemd").code == 2
    assert not (tmp_path / "prefect.yaml").exists()
    assert (tmp_path / "hjmflow.service").read_text() == "mine"


def test_the_checkouts_prefect_yaml_is_what_init_writes(hjmflow):
    usual = deployments(load_settings(), ["EUR", "GBP", "USD"])
    written = render("prefect.yaml", deployments=usual, variables={})
    assert (Path(__file__).parents[2] / "prefect.yaml").read_text() == written
