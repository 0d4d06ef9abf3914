"""What a long history costs: `verify` on ten years, and the requests that publish one more day to S3.

    python -m benchmarks.long_history

The days are copies of the bundled one, since fitting ten years would take too long. S3 is moto, on loopback.
"""

import logging
import os
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from dataclasses import replace
from datetime import date
from pathlib import Path

import fsspec
from moto.server import ThreadedMotoServer

from model import CalibrationSettings, calibrate
from model.market import dates
from storage import Lake, Store, read_quotes
from storage.records import Provenance
from storage.targets import open_target, publish

BUNDLED = Path(__file__).parents[1] / "flows/data/eur-2010-08-12.csv"
DAYS = dates.business_days("TARGET", date(2010, 1, 1), date(2019, 12, 31))
SETTINGS = CalibrationSettings()


class RequestCounter(logging.Handler):
    count = 0

    def emit(self, _record):
        self.count += 1


def send(store, *target):
    with closing(open_target(*target)) as opened:
        return publish(store, opened)


def count_requests(folder, calibration):
    counter, log = RequestCounter(), logging.getLogger("werkzeug")
    log.addHandler(counter)
    log.setLevel(logging.INFO)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    options = {
        "key": "id",
        "secret": "secret",
        "endpoint_url": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
    }
    fsspec.filesystem("s3", **options).mkdir("risk")
    small = replace(calibration, vol_errors=(), implied_vols=(), curve_quotes=(), curve_points=())
    with Store(f"sqlite:///{folder}/s3.db") as store:
        for days in (DAYS[:10], DAYS[10:11], DAYS[11:1000], DAYS[1000:1001]):
            for day in days:
                store.save(replace(small, date=day), Provenance("none", SETTINGS))
            counter.count = 0
            if len(send(store, "s3://risk/out", None, options)) == 1:
                print(
                    f"one more day to S3, after {DAYS.index(days[0]):4} days: {counter.count} requests",
                    flush=True,
                )
    server.stop()


def time_verify(folder, quotes, calibration):
    lake, targets = Lake(f"{folder}/lake"), {"DATABASE": f"{folder}/risk.db", "FOLDER": f"{folder}/out"}
    with Store(f"sqlite:///{folder}/hjmflow.db") as store:
        for day in DAYS:
            store.save(
                replace(calibration, date=day), Provenance(lake.write(replace(quotes, date=day)), SETTINGS)
            )
        for url in targets.values():
            send(store, url)
    env = {name: value for name, value in os.environ.items() if not name.startswith("HJMFLOW_")}
    env |= {f"HJMFLOW_TARGETS__{name}__URL": url for name, url in targets.items()}
    command = [Path(sys.executable).with_name("hjmflow"), "verify"]
    started, before = time.perf_counter(), os.times()
    subprocess.run(command, env=env | {"HJMFLOW_HOME": str(folder)}, cwd=folder, check=True)
    seconds, busy = time.perf_counter() - started, sum(os.times()[2:4]) - sum(before[2:4])
    print(f"verify, with a database and a folder: {seconds:.0f} s, {busy:.0f} s of CPU (target: 60 s)")


if __name__ == "__main__":
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    bundled = read_quotes([BUNDLED]).select()
    fitted = calibrate(bundled, SETTINGS)
    with tempfile.TemporaryDirectory() as scratch:
        time_verify(Path(scratch), bundled, fitted)
        count_requests(Path(scratch), fitted)
