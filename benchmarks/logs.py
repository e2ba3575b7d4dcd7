"""The speed of reading and of replaying logs, each beside a peer in the same run.

    python -m benchmarks.logs read OLDER_CHECKOUT [--millions 10]
    python -m benchmarks.logs replay DESIGN LOG [--copies 100]
    python -m benchmarks.logs ulog DESIGN FLIGHT.ulg [--minutes 60] [--megabytes 300]

Ours and the peer take turns, and the best of each counts. Both need Linux and an idle machine.
"""

import argparse
import math
import os
import re
import shutil
import struct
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


def write_long_ulog(flight, path, minutes, megabytes):
    """Repeat a flight with its clocks moved on, and fill the file with a topic that no design uses."""
    import numpy as np
    from pyulog import ULog

    def message(kind, payload):
        return struct.pack("<HB", len(payload), ord(kind)) + payload

    log, data, at, head, samples = ULog(flight), Path(flight).read_bytes(), 16, [], []
    while at < len(data):
        size = 3 + int.from_bytes(data[at : at + 2], "little")
        (samples if data[at + 2] == ord("D") else head).append(data[at : at + size])
        at += size
    stamps = np.concatenate([topic.data["timestamp"][1:] for topic in log.data_list])
    period = int(stamps.max() - stamps.min()) + 10**6
    copies, filler = math.ceil(60e6 * minutes / period), message("D", struct.pack("<HQ", 999, 0) + bytes(64))
    fillers = max(0, 1e6 * megabytes / copies - len(data)) / len(filler) / len(samples)
    sampled = {topic.msg_id for topic in log.data_list if "timestamp_sample" in topic.data}
    body, clocks = bytearray(), []
    for number, sample in enumerate(samples):
        clocks += [len(body) + 5, len(body) + 13][: 1 + (int.from_bytes(sample[3:5], "little") in sampled)]
        body += sample + filler * (int((number + 1) * fillers) - int(number * fillers))
    times = np.ndarray(len(body) - 7, "<u8", body, strides=(1,))
    head.insert(1, message("F", b"filler:uint64_t timestamp;float[16] values;"))
    with Path(path).open("wb") as stream:
        stream.write(data[:16] + b"".join(head) + message("A", struct.pack("<BH", 0, 999) + b"filler"))
        for _ in range(copies):
            stream.write(body)
            times[clocks] += period


def replaying_a_long_ulog(options, folder):
    log, design = folder / "long.ulg", options.design.resolve()
    written = str(options.log.resolve()), str(log), options.minutes, options.megabytes
    cost(["-c", f"import benchmarks.logs as b; b.write_long_ulog(*{written})"])
    topics = sorted({*re.findall(r'"name": "(\w+)[.[](?!ulg")', design.read_text()), "vehicle_land_detected"})
    replay = ["-m", "fefgen", "estimate", design, log]
    peer = ["-c", f"import pyulog; pyulog.ULog({str(log)!r}, {topics})"]
    title = f"Replaying {log.stat().st_size / 1e6:.0f} MB of ULog, against pyulog on {', '.join(topics)}"
    compare(title, lambda: cost(replay), lambda: cost(peer), options.rounds)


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
    ulog = commands.add_parser("ulog")
    ulog.add_argument("design", type=Path)
    ulog.add_argument("log", type=Path)
    ulog.add_argument("--minutes", type=float, default=60)
    ulog.add_argument("--megabytes", type=float, default=300)
    ulog.set_defaults(work=replaying_a_long_ulog)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        options.work(options, Path(folder))


if __name__ == "__main__":
    main()
