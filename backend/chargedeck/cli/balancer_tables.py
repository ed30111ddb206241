"""A comparison of balancers, as tables for a terminal."""

from rich import box
from rich.console import Console
from rich.table import Column, Table

from chargedeck.battery.hardware.comparison import Comparison


def _duration(seconds: float) -> str:
    for unit, size_s in (("d", 86400.0), ("h", 3600.0), ("min", 60.0)):
        if seconds >= 2 * size_s:
            return f"{seconds / size_s:.1f} {unit}"
    return f"{seconds:.1f} s"


def _prefixed(value: float, unit: str) -> str:
    for prefix, size in (("", 1.0), ("m", 1e-3), ("µ", 1e-6), ("n", 1e-9), ("p", 1e-12)):
        if abs(value) >= 0.9995 * size:
            scaled = value / size
            return f"{scaled:{'.3g' if abs(scaled) < 999 else '.0f'}} {prefix}{unit}"
    return f"0 {unit}"


def print_tables(comparison: Comparison) -> None:
    def table(title: str, *headers: str) -> Table:
        columns = (Column(header, justify="right") for header in headers)
        return Table("Topology", *columns, title=title, box=box.SIMPLE_HEAD, pad_edge=False)

    spread_v = max(comparison.cell_voltages_v) - min(comparison.cell_voltages_v)
    results = table(
        f"Simulated at rest: {len(comparison.cell_voltages_v)} cells from"
        f" {_prefixed(spread_v, 'V')} apart",
        *("Outcome", "Time", "Lost", "Spread", "Switches"),
    )
    parts = table("Inductor designs", "Inductors", "Duty", "Peak", "Average", "Snubber")
    for result in comparison.results:
        results.add_row(
            result.topology,
            result.outcome,
            _duration(result.duration_s),
            _prefixed(result.energy_lost_wh, "Wh"),
            _prefixed(result.final_spread_v, "V"),
            str(result.switch_count),
        )
        if sized := result.sizing:
            parts.add_row(
                result.topology,
                f"{sized.inductor_count} × {_prefixed(sized.inductance_h, 'H')}",
                f"{sized.duty:.3f}",
                _prefixed(sized.peak_current_a, "A"),
                _prefixed(sized.average_current_a, "A"),
                _prefixed(sized.snubber_capacitance_f, "F"),
            )
    Console().print(results, parts)
