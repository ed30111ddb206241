"""A pack's state of charge, from an estimator on every cell."""

from base64 import b64decode, b64encode
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import msgspec
import numpy as np

from chargedeck.battery.cells.pack import PackSpec
from chargedeck.battery.columns import Array
from chargedeck.battery.estimators.corrections import CorrectionWatch
from chargedeck.battery.estimators.gauge import Gauge, gauges_of
from chargedeck.battery.estimators.kalman import Kalman
from chargedeck.battery.estimators.method import Belief, Guess, Method
from chargedeck.battery.estimators.observers import (
    Adaptive,
    Coulomb,
    Luenberger,
    OcvInversion,
    Reduced,
)
from chargedeck.battery.estimators.types import Correction, Measurement, PackEstimate
from chargedeck.battery.estimators.window import Frame, History, Window, build_frame
from chargedeck.battery.models.thevenin import CellModel, model_of
from chargedeck.errors import InvalidInputError

METHODS: Mapping[str, Method] = {
    "kalman": Kalman(),
    "coulomb": Coulomb(),
    "ocv": OcvInversion(),
    "luenberger": Luenberger(),
    "reduced": Reduced(),
    "adaptive": Adaptive(),
}
SNAPSHOT_VERSION = 1
_SAME_CAPACITY = 0.03
# How well a capacity test's end is known, for the emptiest cell and as a share of the others' lead.
_EMPTY_STD = 0.005
_LEAD_STD = 0.5


@dataclass
class _Track:
    """One estimator on one pack. Its state is (cells, hypotheses, ...)."""

    method: Method
    state: Array | None = None
    gauge: Gauge | None = None


class _Snapshot(msgspec.Struct):
    version: int
    cell: str
    capacities_ah: tuple[float, ...]
    history: History
    # The open window's count.
    charge_as: float
    duration_s: float
    states: dict[str, str]
    gauges: dict[str, Gauge] = msgspec.field(name="summaries")


class PackEstimator:
    """Follows one pack, sample by sample. `initial_soc_percent` is a guess that may be far off."""

    def __init__(
        self,
        pack: PackSpec,
        estimator: str = "kalman",
        beside: Iterable[str] = (),
        initial_soc_percent: float | None = None,
        methods: Mapping[str, Method] = METHODS,
    ) -> None:
        names = list(dict.fromkeys([estimator, *beside]))
        for name in names:
            if name not in methods:
                raise InvalidInputError(f"unknown estimator {name!r}: use {', '.join(methods)}")
        if initial_soc_percent is not None and not 0 <= initial_soc_percent <= 100:
            raise InvalidInputError("the initial state of charge must be between 0 and 100 %")
        self.pack = pack
        self.estimator = estimator
        self.beside = tuple(names[1:])
        self._guess = None if initial_soc_percent is None else Guess(initial_soc_percent / 100)
        self._model = model_of(pack.profile)
        self._capacities_ah = pack.capacities_ah
        self._tracks = {name: _Track(methods[name]) for name in names}
        self._chosen = self._tracks[estimator]
        self.window = Window(pack, self._model)
        self._watch = CorrectionWatch()
        self._corrections: tuple[Correction, ...] = ()

    def step(self, sample: Measurement) -> PackEstimate:
        return step_many([(self, sample)])[0]

    def take(self, sample: Measurement) -> bool:
        """The first half of a step. If it returns True, `correct_many` must follow."""
        complete = self.window.take(sample)
        if self._chosen.state is None:
            # Start at once, as soon as there is something to start from.
            return bool(self.window.voltages_v) or self._guess is not None or complete
        return complete

    def estimate(self) -> PackEstimate:
        """The last correction, carried forward by the charge counted since."""
        gauge = self._chosen.gauge
        if gauge is None:
            return PackEstimate()
        counted_ah = self.window.charge_as / 3600
        corrections, self._corrections = self._corrections, ()
        remaining_wh = gauge.remaining_wh_after(counted_ah)
        return PackEstimate(
            soc_percent=gauge.soc_percent_after(counted_ah),
            soc_std_percent=gauge.soc_std_percent,
            soe_percent=100 * (remaining_wh / gauge.full_wh),
            remaining_wh=remaining_wh,
            cell_soc_percent=gauge.cell_soc_percent_after(counted_ah, self._capacities_ah),
            cell_resistances_ohm=gauge.cell_resistances_ohm,
            beside={
                name: other.soc_percent_after(counted_ah)
                for name in self.beside
                if (other := self._tracks[name].gauge)
            },
            corrections=corrections,
        )

    def snapshot(self) -> dict[str, Any]:
        """JSON-able. Several hypotheses are stored as their mean and spread."""
        started = {name: track for name, track in self._tracks.items() if track.gauge}
        snapshot = _Snapshot(
            version=SNAPSHOT_VERSION,
            cell=self.pack.profile.id,
            capacities_ah=self._capacities_ah,
            history=self.window.history,
            charge_as=self.window.charge_as,
            duration_s=self.window.duration_s,
            states={
                name: b64encode(track.method.compact(track.state).astype("<f8").tobytes()).decode()
                for name, track in started.items()
                if track.state is not None
            },
            gauges={name: track.gauge for name, track in started.items() if track.gauge},
        )
        document: dict[str, Any] = msgspec.to_builtins(snapshot)
        return document

    def restore(self, snapshot: Mapping[str, Any]) -> bool:
        """Go on from a snapshot. One of another pack changes nothing and gives False."""
        try:
            saved = msgspec.convert(snapshot, _Snapshot)
            restored = {
                name: _Track(
                    track.method,
                    np.frombuffer(b64decode(saved.states[name]), "<f8")
                    .reshape(self.pack.series, 1, *track.method.shape)
                    .copy(),
                    saved.gauges[name],
                )
                for name, track in self._tracks.items()
                if name in saved.states
            }
        except (ValueError, KeyError):
            return False
        expected = (SNAPSHOT_VERSION, self.pack.profile.id, self.pack.series)
        if (saved.version, saved.cell, len(saved.capacities_ah)) != expected:
            return False
        self.window.history = saved.history
        self.window.charge_as, self.window.duration_s = saved.charge_as, saved.duration_s
        # What was counted against another capacity is only a guess, and a test's end is better.
        tolerance = 0.0 if self._emptied() else _SAME_CAPACITY
        if np.allclose(saved.capacities_ah, self._capacities_ah, rtol=tolerance):
            self._tracks |= restored
            self._chosen = self._tracks[self.estimator]
        if chosen := next(iter(saved.gauges.values()), None):
            # An estimator that has no state takes over from what was believed.
            self._guess = Guess(chosen.soc_percent_after(0.0) / 100)
        return True

    def _emptied(self) -> Guess | None:
        """Where the cells are if, since it was full, the pack has given its measured capacity.

        That is empty by the test's own definition, however far the voltage then recovers.
        """
        history = self.window.history
        if not (self.pack.cell_capacities_ah and history.at_full_percent):
            return None
        counted_ah = (history.since_full_as + self.window.charge_as) / 3600
        soc = np.array(history.at_full_percent) / 100 + counted_ah / np.array(self._capacities_ah)
        if abs(soc.min()) > _SAME_CAPACITY:
            return None
        lead = (soc - soc.min())[:, None]
        return Guess(lead, _EMPTY_STD + _LEAD_STD * lead)


def step_many(pairs: Sequence[tuple[PackEstimator, Measurement]]) -> list[PackEstimate]:
    """Step each estimator once. Packs of the same kind share their array work."""
    due = [estimator for estimator, sample in pairs if estimator.take(sample)]
    if due:
        correct_many(due)
    return [estimator.estimate() for estimator, _ in pairs]


@dataclass
class _Batch:
    packs: list[int] = field(default_factory=list)
    tracks: list[_Track] = field(default_factory=list)


def correct_many(estimators: Iterable[PackEstimator]) -> None:
    """Close each estimator's window and correct it by the voltage."""
    kinds: dict[tuple[CellModel, int], list[PackEstimator]] = defaultdict(list)
    for estimator in estimators:
        kinds[estimator._model, estimator.pack.series].append(estimator)
    for (model, _), alike in kinds.items():
        _correct_alike(model, alike)


def _correct_alike(model: CellModel, estimators: list[PackEstimator]) -> None:
    before = [each._chosen.gauge for each in estimators]
    counted_ah = [each.window.charge_as / 3600 for each in estimators]
    windows = [
        each.window.close(gauge.offset_a if gauge else 0.0)
        for each, gauge in zip(estimators, before, strict=True)
    ]
    capacities_ah = np.array([each._capacities_ah for each in estimators])
    parallel = np.array([each.pack.parallel for each in estimators])
    frame = build_frame(windows, capacities_ah, model)

    def conclude(batch: _Batch, part: Frame, states: Array) -> None:
        method = batch.tracks[0].method
        belief: Belief = method.believe(model, part, states)
        gauges = gauges_of(model, belief, capacities_ah[batch.packs], parallel[batch.packs])
        for track, state, gauge in zip(batch.tracks, states, gauges, strict=True):
            track.state = method.regroup(model, state.copy(), gauge.widest_std)
            track.gauge = gauge

    batches: dict[tuple[int, int], _Batch] = defaultdict(_Batch)
    for index, estimator in enumerate(estimators):
        for track in estimator._tracks.values():
            if track.state is not None:
                batch = batches[id(track.method), track.state.shape[1]]
                batch.packs.append(index)
                batch.tracks.append(track)
            elif estimator._guess is not None or np.isfinite(frame.voltage_v[index]).any():
                part = frame.of_packs([index])
                if (read := np.isfinite(part.voltage_v)).any():
                    # A cell that cannot be read is likelier to be like its neighbours than not.
                    part.voltage_v[~read] = np.median(part.voltage_v[read])
                state = track.method.start(model, part, estimator._emptied() or estimator._guess)
                conclude(_Batch([index], [track]), part, state)
    for batch in batches.values():
        part = frame if len(batch.packs) == len(estimators) else frame.of_packs(batch.packs)
        states = np.array([track.state for track in batch.tracks])
        conclude(batch, part, batch.tracks[0].method.advance(model, part, states))

    full = np.ravel(frame.is_full.any(axis=(1, 2))).tolist()
    durations_s, blind_s = frame.duration_s.ravel().tolist(), frame.blind_s.ravel().tolist()
    for index, estimator in enumerate(estimators):
        earlier, now = before[index], estimator._chosen.gauge
        if now and full[index]:
            history = estimator.window.history
            history.at_full_percent, history.since_full_as = now.cell_soc_percent, 0.0
        if earlier and now and estimator.estimator != "ocv":
            estimator._corrections += estimator._watch.observe(
                counted_percent=earlier.soc_percent_after(counted_ah[index]),
                corrected_percent=now.soc_percent_after(0.0),
                duration_s=durations_s[index],
                is_full=full[index],
                after_gap=blind_s[index] > 0,
            )
