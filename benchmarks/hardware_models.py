"""The simulated figures of docs/hardware-models.md: python -m benchmarks.hardware_models"""

from chargedeck.battery.cells.library import derive_profile
from chargedeck.battery.cells.pack import PackSpec
from chargedeck.battery.hardware.balancers import (
    Balancer,
    CellToCell,
    CellToPack,
    SwitchedCapacitor,
)
from chargedeck.battery.hardware.buck import Buck, BuckSupply
from chargedeck.battery.hardware.levelling import level

START_V = (3.35, 3.05, 2.75)
FARADS = 5.0
REFERENCE_DESIGNS: dict[str, Balancer] = {
    "switched capacitor": SwitchedCapacitor(),
    "cell to pack, duty 0.735": CellToPack(fixed_duty=0.735),
    "direct, duty 0.49": CellToCell(fixed_duty=0.49),
    "direct, variable duty": CellToCell(),
}


def level_tiny_cells(balancer: Balancer) -> tuple[float, float]:
    """The mean voltage and the time at which three capacitors are within 1 mV."""
    empty_v, full_v = 2.0, 4.0
    capacitor = derive_profile(
        "li-ion",
        FARADS * (full_v - empty_v) / 3600,
        ocv={"soc": (0, 1), "voltage_v": (empty_v, full_v)},
    )
    start = [capacitor.soc_at(voltage_v) for voltage_v in START_V]
    run = level(PackSpec(capacitor, len(start)), start, balancer, spread_v=0.001)
    return sum(capacitor.ocv_v(soc) for soc in run.soc[-1]) / len(start), run.time_s[-1]


def main() -> None:
    for name, balancer in REFERENCE_DESIGNS.items():
        print("{:26} {:.3f} V in {:.1f} s".format(name, *level_tiny_cells(balancer)))
    for input_v in (10.0, 14.0):
        fixed, derived = Buck(input_v=input_v, gain=0.52), Buck(input_v=input_v)
        print(
            f"buck on {input_v:g} V: loop gain {fixed.loop_gain:.2f} at a gain of 0.52;"
            f" derived gain {derived.safe_gain:.3f}"
        )
    print(f"untrimmed: {BuckSupply(current_a=0.5).limit_a(3.7):.3f} A for 0.5 A")


if __name__ == "__main__":
    main()
