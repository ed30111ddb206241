"""What a process has used of the machine."""

import psutil


def cpu_s(pid: int) -> float:
    times = psutil.Process(pid).cpu_times()
    return times.user + times.system


def memory_mb(pid: int) -> float:
    return psutil.Process(pid).memory_info().rss / 1e6
