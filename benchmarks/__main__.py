"""Runs the benchmarks that are named, or all of them: python -m benchmarks [NAME ...]"""

import subprocess
import sys

ALL = (
    *("throughput", "fleet", "latency", "footprint", "bridge", "storage", "export_memory"),
    *("integrations", "estimation", "control", "hardware_models", "faults", "long_tab", "campaign"),
)


def main() -> int:
    names = sys.argv[1:] or ALL
    if unknown := [name for name in names if name not in ALL]:
        print(f"there is no benchmark {unknown[0]}; choose from {', '.join(ALL)}", file=sys.stderr)
        return 2
    failed = False
    for name in names:
        print(f"\n== {name}", flush=True)
        failed |= subprocess.call([sys.executable, "-m", f"benchmarks.{name}"]) != 0
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
