"""Time and memory of reading large quote files. The target is a million rows in 30 s and 1.5 GB.

    python benchmarks/ingest.py

Each case is a fresh process that imports the readers, reads one file and checks each day's quotes.
Values are random to nine digits, so that hardly any two cells are the same: the hard case.
"""

import json
import random
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

MOST_SECONDS, MOST_MEGABYTES, MOST_GROWTH = 30, 1500, 1.3
SIZES = (250_000, 1_000_000)
TERMS = [(f"{expiry}Y", f"{tenor}Y") for expiry in range(1, 21) for tenor in range(1, 21)]


def quotes(count: int) -> Iterator[tuple[date, str, str, float]]:
    rng = random.Random(0)
    for row in range(count):
        day, place = divmod(row, len(TERMS))
        yield date(2010, 1, 1) + timedelta(day), *TERMS[place], rng.uniform(0.004, 0.012)


def write(folder: Path, kind: str, count: int) -> Path:
    path = folder / f"{count}.{kind}"
    if kind == "parquet":
        # In a process of its own: on Linux a child's peak memory starts from its parent's.
        code = "import sys, pandas; pandas.read_csv(sys.argv[1]).to_parquet(sys.argv[2])"
        subprocess.run([sys.executable, "-c", code, write(folder, "csv", count), path], check=True)
        return path
    with path.open("w") as file:
        if kind == "csv":
            file.write("date,currency,instrument,index,start,tenor,strike,quote,value,unit\n")
        for day, expiry, tenor, vol in quotes(count):
            if kind == "csv":
                file.write(f"{day},EUR,swaption,,{expiry},{tenor},ATM,normal_vol,{vol * 1e4:.7f},bp\n")
            else:
                file.write(f"{day:%Y%m%d} SWAPTION/RATE_NVOL/EUR/{expiry}/{tenor}/ATM {vol:.11f}\n")
    return path


def measure(path: str) -> None:
    started = time.perf_counter()
    from storage.readers import read_quotes

    table = read_quotes([path])
    rows = sum(len(table.day(*day).quotes) for day in table.days())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(json.dumps([rows, time.perf_counter() - started, time.process_time(), peak]))


def main() -> int:
    cases = [("csv", size) for size in SIZES] + [("parquet", SIZES[-1]), ("ore", SIZES[-1])]
    is_met, seconds_a_row = True, []
    print("format        rows  seconds   CPU  peak MB")
    with tempfile.TemporaryDirectory() as folder:
        for kind, size in cases:
            command = [sys.executable, __file__, str(write(Path(folder), kind, size))]
            rows, total, cpu, peak = json.loads(subprocess.check_output(command))
            print(f"{kind:8} {rows:9,} {total:8.1f} {cpu:5.1f} {peak:8.0f}", flush=True)
            is_met &= rows == size and total < MOST_SECONDS and peak < MOST_MEGABYTES
            if kind == "csv":
                seconds_a_row.append(cpu / rows)
    growth = seconds_a_row[-1] / seconds_a_row[0]
    print(f"A row of the largest CSV file takes {growth:.2f} times the CPU of one of the smallest.")
    return 0 if is_met and growth < MOST_GROWTH else 1


if __name__ == "__main__":
    sys.exit(measure(sys.argv[1]) if sys.argv[1:] else main())
