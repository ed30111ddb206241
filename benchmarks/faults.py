"""How soon each fault cuts a simulated charge, with a real server and bridge.

python -m benchmarks.faults [--lease-s 10] [--interval-s 1] [--only "cut link"]
"""

import argparse
import math
import tempfile
import time
from pathlib import Path

from tests.faults.lab import PHASES, Lab
from tests.faults.matrix import BRIDGE_FAULTS, PORT_FAULTS, SERVER_FAULTS

FAULTS = SERVER_FAULTS | BRIDGE_FAULTS | PORT_FAULTS


def seconds_to_off(lab: Lab, name: str) -> dict[str, float]:
    lab.charge()
    off_after_s: dict[str, float] = {}
    struck = time.monotonic()
    with FAULTS[name](lab):
        while len(off_after_s) < len(PHASES) and time.monotonic() < struck + 5 * lab.lease_s:
            for phase in PHASES.keys() - lab.flowing():
                off_after_s.setdefault(phase, time.monotonic() - struck)
            time.sleep(0.005)
    lab.await_recovery()
    return off_after_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lease-s", type=float, default=10.0)
    parser.add_argument("--interval-s", type=float, default=1.0)
    parser.add_argument("--only", choices=FAULTS, action="append")
    options = parser.parse_args()
    bound_s = options.lease_s + options.interval_s
    print(f"Simulated Riden and JBD; the lease plus one poll is {bound_s:g} s.\n")
    print("| fault | off in CC, s | off in CV, s | share of the bound |\n|---|---|---|---|")
    with (
        tempfile.TemporaryDirectory() as folder,
        Lab(Path(folder), options.lease_s, options.interval_s) as lab,
    ):
        slowest_s = 0.0
        for name in options.only or FAULTS:
            found = seconds_to_off(lab, name)
            cc_s, cv_s = (found.get(phase, math.inf) for phase in PHASES)
            slowest_s = max(slowest_s, cc_s, cv_s)
            print(
                f"| {name} | {cc_s:.1f} | {cv_s:.1f} | {max(cc_s, cv_s) / bound_s:.2f} |",
                flush=True,
            )
        print()
        counts = lab.count_samples()
    for phase, count in zip(PHASES, counts, strict=True):
        print(f"{phase}: {count}")
    assert slowest_s < math.inf, "a fault did not cut a charge"
    assert all(each.stored + each.waiting == each.taken for each in counts), "samples were lost"
    assert not any(each.out_of_order for each in counts), "samples were stored out of order"


if __name__ == "__main__":
    main()
