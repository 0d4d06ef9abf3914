"""Whole processes: Heston fits of the 2024 ORE file, and `simulate` from its calibrations.

python -m benchmarks.smiles_and_scenarios [FOLDER OF MARKET FILES]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

FILL = """
import datetime, sys
from flows import load_settings
from model import CalibrationSettings, calibrate
from storage import read_quotes
from storage.records import Provenance

day, service = read_quotes([sys.argv[1]]).select(datetime.date(2024, 6, 11), "EUR"), load_settings()
for settings in (CalibrationSettings(), CalibrationSettings(model="wh2")):
    with service.open_store() as store:
        store.save(calibrate(day, settings), Provenance(service.open_lake().write(day), settings))
"""


def measure(label: str, target: str, arguments: str, home: str, runs: int = 1) -> None:
    """The median time and its peak memory."""
    figures = []
    for _ in range(runs):
        started = perf_counter()
        command = [str(Path(sys.executable).with_name("hjmflow")), *arguments.split()]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=home) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"hjmflow {arguments} failed")
        figures.append((perf_counter() - started, usage.ru_maxrss / 1024))
    seconds, megabytes = sorted(figures)[runs // 2]
    print(f"{label:<44}{seconds:>7.1f} s{megabytes:>6.0f} MB   {target}", flush=True)


def main(folder: str = str(Path(__file__).parents[2] / "shared" / "data")) -> None:
    with tempfile.TemporaryDirectory() as home:
        os.environ |= {"HJMFLOW_HOME": home, "HJMFLOW_CONFIG": ""}
        (file := Path(home, "market.csv")).symlink_to(Path(folder, "ore", "market-2024-06-10.csv").resolve())
        subprocess.run([sys.executable, "-c", FILL, file], check=True)
        day = "calibrate market.csv --date 2024-06-11 --currency"
        measure("calibrate --model wh2, EUR", "20 s", f"{day} EUR --model wh2", home, 3)
        measure("calibrate --model wh2, USD", "", f"{day} USD --model wh2", home)
        for model in ("wg2", "wh2"):
            measure(
                f"simulate {model}, 10,000 paths on 120 dates",
                "20 s, 1 GB",
                f"simulate --model {model}",
                home,
            )
        measure("simulate wg2, 100,000 paths", "no more memory", "simulate --paths 100000", home)


if __name__ == "__main__":
    main(*sys.argv[1:])
