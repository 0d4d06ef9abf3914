"""Every alert can be graded in the settings, and looked up in the manual."""

import re
from pathlib import Path

from flows.settings import load_settings
from model.alerts import CODES
from tests.samples import calibration, origin
from tests.servers import query

ROOT = Path(__file__).parents[3]
PAGE = (ROOT / "docs" / "checks.md").read_text()
RAISERS = r"Alert|_Move|_warning|remark|report|drop|warn|reject|inform|remarks\.append"
RAISED = re.compile(rf'(?:{RAISERS})\(+\s*"(\w+)",')


def test_the_list_of_codes_is_what_the_source_raises():
    files = [path for package in ("model", "storage", "flows") for path in (ROOT / package).rglob("*.py")]
    source = "".join(path.read_text() for path in files if path.name != "alerts.py")
    assert set(RAISED.findall(source)) - set(CODES) == set()
    assert [code for code in CODES if f'"{code}"' not in source] == []


def test_the_manual_has_every_code_and_its_examples_work(hjmflow, configure, home_store):
    assert [code for code in CODES if f"`{code}`" not in PAGE] == []
    configure("\n".join(re.findall(r"```toml\n(.*?)```", PAGE, re.S)))
    assert load_settings().market("GBP").calibration.gates.severities == {
        "stale_feed": "error",
        "curve_move": "warning",
    }
    home_store.save(calibration(), origin())
    [sql] = re.findall(r"```sql\n(.*?)```", PAGE, re.S)
    assert [row[3:5] for row in query(f"sqlite:///{home_store.name}", sql)] == [(0.3, 8.0)]
