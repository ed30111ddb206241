"""Takes a batch of samples through estimation, supervision and recording."""

import time
from collections.abc import Iterable
from typing import NamedTuple

from chargedeck.battery.control.decision import Decision
from chargedeck.battery.estimators.pack import step_many
from chargedeck.battery.estimators.types import Measurement
from chargedeck.stations.feed import Feed
from chargedeck.stations.rows import measurement_of
from chargedeck.stations.station import Station
from chargedeck_bridge.wire import Entry


class _Arrival(NamedTuple):
    station: Station
    entry: Entry
    # None for a sample that is only judged, and not stored now.
    flags: int | None


def ingest(entries: Iterable[tuple[Station, Entry]], feed: Feed) -> int:
    """Gives how many rows were recorded.

    The estimators work on one sample of every station at once, so the batch goes in rounds.
    """
    rounds: list[list[tuple[Station, Entry]]] = []
    depths: dict[Station, int] = {}
    for pair in entries:
        depth = depths.get(pair[0], 0)
        depths[pair[0]] = depth + 1
        if depth == len(rounds):
            rounds.append([])
        rounds[depth].append(pair)
    return sum(_run_round([_admit(*pair) for pair in pairs], feed) for pairs in rounds)


def _admit(station: Station, entry: Entry) -> _Arrival:
    sample, position = entry.sample, station.position
    position.to_station_clock(sample)
    if entry.kind == "ahead" or sample.seq <= position.seq:
        return _Arrival(station, entry, None)
    if position.seq and (lost := sample.seq - position.seq - 1):
        message = f"{lost} samples are missing: the bridge's spool no longer has them"
        station.report("bridge", "samples-lost", message, "warning")
    return _Arrival(station, entry, position.advance(sample, station.info))


def _run_round(arrivals: list[_Arrival], feed: Feed) -> int:
    estimate_all(
        [
            (station, measurement_of(entry.sample, flags, station.balance_currents_a))
            for station, entry, flags in arrivals
            if flags is not None
        ]
    )
    now = time.monotonic()
    decisions = [_judge(station, entry, now) for station, entry, _ in arrivals]
    recorded = 0
    for (station, entry, flags), decision in zip(arrivals, decisions, strict=True):
        sample, is_backlog = entry.sample, entry.kind == "backlog"
        # The rest of the batch has left the inbox, and must not be lost with this sample.
        try:
            if flags is not None:
                doing = station.doing_at(sample) if is_backlog else station.doing
                estimate = station.estimate
                row = station.recorder.add_sample(sample, flags, estimate, doing, is_backlog)
                recorded += 1
                feed.add_row(station.id, row, is_backlog)
                for correction in estimate.corrections:
                    station.report("estimate", correction.code, correction.message)
            if decision is not None and (decision.events or decision.ended):
                station.conclude(decision, sample.time)
        except Exception:
            station.fail()
    return recorded


def _judge(station: Station, entry: Entry, now: float) -> Decision | None:
    station.catching_up = entry.kind != "live"
    if entry.kind == "backlog":
        station.balance_currents_a, station.backlog_until_seq = None, entry.sample.seq
        return None
    try:
        return station.judge(entry.sample, now)
    except Exception:
        station.fail()
        return None


def estimate_all(pairs: list[tuple[Station, Measurement]]) -> None:
    """Step each station's estimator once."""
    work = [(station, station.estimator, taken) for station, taken in pairs if station.estimator]
    try:
        estimates = step_many([(estimator, taken) for _, estimator, taken in work])
    except Exception:
        if len(work) == 1:
            work[0][0].fail()
            return
        # One station's readings must not stop the others.
        for pair in pairs:
            estimate_all([pair])
        return
    for (station, _, _), estimate in zip(work, estimates, strict=True):
        station.estimate = estimate
