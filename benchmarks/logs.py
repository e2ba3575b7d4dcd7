"""The speed of reading and of replaying logs, each beside a peer in the same run.

    python -m benchmarks.logs read OLDER_CHECKOUT [--millions 10]
    python -m benchmarks.logs replay DESIGN LOG [--copies 100]

Ours and the peer take turns, and the best of each counts. Both need Linux and an idle machine.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]


def cost(arguments, checkout=ROOT, cores=None):
    """Return the seconds, the processor's seconds and the peak megabytes of Python in a checkout."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(checkout)},
        stdout=subprocess.DEVNULL,
        preexec_fn=cores and (lambda: os.sched_setaffinity(0, cores)),
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments[:4]} failed")
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def compare(title, ours, peer, rounds):
    turns = [(ours(), peer()) for _ in range(rounds)]
    best = [[min(figures) for figures in zip(*side, strict=True)] for side in zip(*turns, strict=True)]
    print(f"{title}, at a load of {os.getloadavg()[0]:.1f}")
    for name, mine, other in zip(("seconds", "processor seconds", "peak MB"), *best, strict=True):
        print(f"  {name}: {mine:.1f} against {other:.1f}, ratio {mine / other:.2f}")


def reading(options, folder):
    log = str(folder / "log.csv")
    cost(["-c", f"import benchmarks.speed as b; b.write_log({log!r}, {options.millions})"])
    read = ["-c", f"import fefgen; assert fefgen.read({log!r}).samples == {options.millions * 10**6}"]
    title = f"Reading {options.millions} million rows, against {options.checkout}"
    compare(title, lambda: cost(read), lambda: cost(read, options.checkout.resolve()), options.rounds)


def replaying(options, folder):
    copies = [shutil.copy(options.log, folder / f"{n}{options.log.suffix}") for n in range(options.copies)]
    replay, cores = ["-m", "fefgen", "estimate", options.design.resolve(), *copies], os.sched_getaffinity(0)
    title = f"Replaying {len(copies)} logs on {len(cores)} cores, against one core"
    compare(title, lambda: cost(replay), lambda: cost(replay, cores={min(cores)}), options.rounds)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rounds", type=int, default=3)
    commands = parser.add_subparsers(required=True)
    read, replay = commands.add_parser("read"), commands.add_parser("replay")
    read.add_argument("checkout", type=Path)
    read.add_argument("--millions", type=int, default=10)
    read.set_defaults(work=reading)
    replay.add_argument("design", type=Path)
    replay.add_argument("log", type=Path)
    replay.add_argument("--copies", type=int, default=100)
    replay.set_defaults(work=replaying)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        options.work(options, Path(folder))


if __name__ == "__main__":
    main()
