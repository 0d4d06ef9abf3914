import pytest

from tests.commands import BUNDLED, corrupt, market_days, write_days

VOL_ERROR_KEYS = "instrument expiry tenor index strike forward annuity market_vol_bp model_vol_bp error_bp"


def test_calibrate_prints_the_object_of_the_contract_and_stores_nothing(hjmflow, home):
    result = hjmflow("calibrate", BUNDLED, "--json")
    printed = result.json
    assert (result.code, result.err, home.exists()) == (0, "", False)
    heading = [printed[key] for key in ("date", "currency", "model", "status")]
    assert heading == ["2010-08-12", "EUR", "wg2", "accepted"]
    assert printed["rmse_bp"] <= 0.72
    assert printed.keys() >= {"fit_seconds", "alerts"}
    assert printed["parameters"].keys() >= {"lambda1", "h1", "eta1", "rho12", "beta0", "beta1", "beta2"}
    assert len(printed["vol_errors"]) == 144
    assert printed["vol_errors"][0].keys() >= {*VOL_ERROR_KEYS.split(), "in_fit", "is_outlier"}


def test_options_reach_the_model(hjmflow, configure):
    printed = hjmflow("calibrate", BUNDLED, "--model", "mmg", "--exact-fit", "column:10Y", "--json").json
    assert (printed["model"], printed["parameters"]["eta1"]) == ("mmg", 0)
    assert max(abs(row["error_bp"]) for row in printed["vol_errors"] if row["tenor"] == "10Y") < 0.01


def test_a_rejected_day_is_shown_and_exits_with_3(hjmflow, configure, tmp_path):
    result = hjmflow("calibrate", write_days(tmp_path / "bad.csv", corrupt(market_days()[0])))
    assert result.code == 3
    assert result.out.startswith("EUR 2010-08-12 wg2: rejected")
    assert "\nerror: " in result.out


def test_curves_takes_what_the_file_does_not_say_from_set(hjmflow, tmp_path):
    (tmp_path / "ois.csv").write_text("tenor,value\n1Y,3.5\n2Y,3.2\n5Y,2.9\n")
    keys = ["date=2024-06-11", "currency=EUR", "instrument=ois", "index=ESTR", "quote=rate", "unit=percent"]
    options = [word for key in keys for word in ("--set", key)]
    first = hjmflow("curves", *options, "ois.csv", "--json").json["curve_points"][0]
    assert first["discount_factor"] == pytest.approx(1 / (1 + 0.035 * 367 / 360), abs=3e-4)
    assert "3 of 3 curve quotes used" in hjmflow("curves", "ois.csv", *options).out


def test_curves_shows_a_line_for_each_curve_and_its_pillars_on_request(hjmflow, tmp_path):
    (tmp_path / "zeros.csv").write_text("tenor,zero rate\n2Y,3%\n7Y,3%\n")
    command = "curves", "zeros.csv", "date=2024-06-11", "instrument=curve", "index=ESTR"
    brief = [line.split() for line in hjmflow(*command).out.splitlines() if line.startswith("ESTR")]
    assert brief == [["ESTR", "2", "2031-06-11", "3.000%", "3.000%", "-", "-", "discounts"]]
    assert hjmflow(*command, "--details").out.count("\nESTR") == 2
