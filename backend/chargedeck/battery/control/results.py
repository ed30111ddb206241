"""What is noted while a test runs, and what it comes to."""

from statistics import median

from msgspec import Struct

from chargedeck.battery.cells.parts import follow
from chargedeck.battery.control.envelope import Envelope
from chargedeck.battery.control.readings import Readings
from chargedeck.battery.control.run import Run
from chargedeck.battery.control.status import OcvPoint, ProgramResult, ResistancePoint, StepResult
from chargedeck.battery.control.words import describe

TESTS = frozenset({"capacity-test", "ocv-test", "resistance-test", "pulse-test", "cycle"})
_MOST_POINTS = 300
_CURVE_POINTS = 100
# The share of the profile's curve that a test must span to say anything about wear.
_WHOLE_RANGE = 0.9
_FRACTIONS = {"half": 1 / 2, "a third": 1 / 3, "a quarter": 1 / 4, "a tenth": 1 / 10}


class Notes(Struct):
    # (SOC in percent, the pack's resistance) each time the current was interrupted.
    interruptions: list[tuple[float | None, float]] = []
    # (Ah moved, volts) along the slow discharge, and along the slow charge.
    down: list[tuple[float, float]] = []
    up: list[tuple[float, float]] = []
    # The jumps of each cell's voltage, and of the current, summed over the interruptions.
    cell_jumps_v: list[float] = []
    jumps_a: float = 0.0
    _loaded: tuple[float, float, tuple[float, ...]] | None = None
    _seen: int = 0
    _every: int = 1

    def observe(
        self, run: Run, readings: Readings, envelope: Envelope, on: bool, soc_percent: float | None
    ) -> None:
        """`on` says whether current is being asked for."""
        volts, amps = readings.battery_v, readings.current_a
        if run.kind == "ocv-test":
            if run.index and abs(amps) > envelope.idle_current_a:
                curve, moved_ah = self.up if amps > 0 else self.down, abs(run.now.charge_ah)
                if not curve or moved_ah >= curve[-1][0] + envelope.capacity_ah / _CURVE_POINTS:
                    curve.append((moved_ah, volts))
        elif run.kind in ("resistance-test", "pulse-test"):
            measuring = run.stage.regulation in ("pulse", "discharge")
            if on and measuring and abs(amps) > 4 * envelope.idle_current_a:
                self._loaded = (volts, amps, readings.cells_v)
            elif not on and self._loaded and abs(amps) < 0.2 * abs(self._loaded[1]):
                loaded_v, loaded_a, loaded_cells_v = self._loaded
                self._note_cells(loaded_cells_v, readings.cells_v, loaded_a - amps)
                self._note(soc_percent, (loaded_v - volts) / (loaded_a - amps))
                self._loaded = None

    def _note_cells(self, on_v: tuple[float, ...], off_v: tuple[float, ...], jump_a: float) -> None:
        if len(on_v) == len(off_v) > 1:
            sums_v = self.cell_jumps_v or [0.0] * len(on_v)
            self.cell_jumps_v = [
                s + on - off for s, on, off in zip(sums_v, on_v, off_v, strict=True)
            ]
            self.jumps_a += jump_a

    def _note(self, soc_percent: float | None, resistance_ohm: float) -> None:
        if self._seen % self._every == 0:
            self.interruptions.append((soc_percent, resistance_ohm))
        self._seen += 1
        if len(self.interruptions) > _MOST_POINTS:
            self.interruptions, self._every = self.interruptions[::2], 2 * self._every


def result_of(run: Run, notes: Notes, envelope: Envelope, finished: bool) -> ProgramResult:
    steps = [
        StepResult(
            step=record.step,
            label=describe(run.stages[record.step - 1]),
            duration_s=record.duration_s,
            charge_ah=record.charge_ah,
            energy_wh=record.energy_wh,
            end_reason=record.reason,
        )
        for record in run.records
    ]
    found: dict[str, object] = {"sentence": run.end_message or ""}
    if notes.interruptions:
        found |= _resistance(run, notes)
    discharges = [
        step
        for step in steps
        if run.stages[step.step - 1].regulation == "discharge"
        and step.end_reason == "voltage"
        and step.charge_ah < 0
    ]
    if run.kind in ("capacity-test", "cycle", "ocv-test") and discharges:
        found |= _capacity(run, discharges, envelope)
    if run.kind == "ocv-test" and finished and len(notes.down) > 1 and len(notes.up) > 1:
        found |= {"feeds": "fit", "ocv_curve": _ocv_curve(notes)}
    return ProgramResult.model_validate({"kind": run.kind, "steps": steps} | found)


def _resistance(run: Run, notes: Notes) -> dict[str, object]:
    resistance_ohm = median(ohm for _, ohm in notes.interruptions)
    return {
        "sentence": (
            f"The battery's resistance is {resistance_ohm * 1000:.0f} mΩ, the median of "
            f"{len(notes.interruptions)} interruptions."
        ),
        "feeds": "fit" if run.kind == "pulse-test" else "health",
        "resistance_ohm": resistance_ohm,
        "cell_resistances_ohm": [jump_v / notes.jumps_a for jump_v in notes.cell_jumps_v],
        "resistance_curve": [
            ResistancePoint(soc_percent=soc, resistance_ohm=ohm) for soc, ohm in notes.interruptions
        ],
    }


def _capacity(run: Run, discharges: list[StepResult], envelope: Envelope) -> dict[str, object]:
    last, rated_ah = discharges[-1], envelope.pack.rated_capacity_ah
    capacity_ah = -last.charge_ah
    share = capacity_ah / rated_ah
    mean_a = 3600.0 * capacity_ah / last.duration_s
    sentence = (
        f"The battery gave {capacity_ah:.3g} Ah at {mean_a:.2g} A, {100 * share:.0f} % of its "
        f"rated {rated_ah:g} Ah"
    )
    top_v, end_v = run.stages[0].voltage_v, run.stages[last.step - 1].voltage_v
    top_soc, end_soc = (envelope.profile.soc_at(v / envelope.series) for v in (top_v, end_v))
    is_whole = top_soc - end_soc >= _WHOLE_RANGE
    if is_whole:
        sentence += _verdict(share)
    else:
        sentence += f". From {top_v:g} to {end_v:g} V is only part of its range, so it holds more."
    return {
        "sentence": sentence,
        "feeds": "health" if is_whole else None,
        "capacity_ah": capacity_ah,
        "energy_wh": -last.energy_wh,
        "capacity_percent": 100 * share,
        "cycle_capacities_ah": [-d.charge_ah for d in discharges] if run.kind == "cycle" else [],
    }


def _verdict(share: float) -> str:
    if share >= 0.8:
        return "."
    if share >= 0.6:
        return ", under the 80 % at which a battery usually counts as worn."
    fraction = min(_FRACTIONS, key=lambda name: abs(_FRACTIONS[name] - share))
    amount = "next to nothing" if share < 0.05 else f"only about {fraction}"
    return f": {amount} of its label, so it is worn out or mislabelled."


def _ocv_curve(notes: Notes) -> list[OcvPoint]:
    """Midway between the slow discharge and the slow charge."""

    def along(curve: list[tuple[float, float]], share: float) -> float:
        moved_ah, volts = [ah for ah, _ in curve], [v for _, v in curve]
        return follow(share * moved_ah[-1], moved_ah, volts)

    return [
        OcvPoint(
            soc_percent=percent,
            voltage_v=(along(notes.down, 1 - percent / 100) + along(notes.up, percent / 100)) / 2,
        )
        for percent in range(0, 101, 2)
    ]
