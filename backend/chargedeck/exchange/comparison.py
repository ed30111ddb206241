"""Sessions side by side: curves on common axes, and a table of their differences."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel

from chargedeck.battery.columns import Array, Columns, Flag, cell_voltage_names
from chargedeck.battery.incremental_capacity import incremental_capacity
from chargedeck.battery.summary import RunningSummary, Summary
from chargedeck.storage.records import Session
from chargedeck.storage.store import Store, open_store

Values = list[float | None]
_READINGS = ("voltage_v", "current_a", "temperature_c", "soc_percent")
# Under this share of the highest current, a reading is a sensor's offset.
_RESTING_SHARE = 0.02


class Curves(BaseModel):
    """Recorded rows, so any column can be drawn against any other. A row of nulls is a gap."""

    elapsed_s: Values
    net_ah: Values
    soc_percent: Values
    voltage_v: Values
    current_a: Values
    temperature_c: Values
    spread_v: Values


class IncrementalCapacity(BaseModel):
    direction: Literal["charge", "discharge"]
    voltage_v: list[float]
    ah_per_v: list[float]


class ComparedSession(BaseModel):
    id: int
    name: str
    simulated: bool
    curves: Curves
    dq_dv: list[IncrementalCapacity]


class Difference(BaseModel):
    """One figure for each session, and how far each is from the first session's."""

    key: str
    label: str
    unit: str
    values: Values
    differences: Values


class SessionComparison(BaseModel):
    sessions: list[ComparedSession]
    table: list[Difference]


_FIGURES = {
    "duration_s": ("Duration", "s"),
    "time_to_80_percent_s": ("Time to 80 % of the Ah", "s"),
    "charged_ah": ("Charge in", "Ah"),
    "charged_wh": ("Energy in", "Wh"),
    "discharged_ah": ("Charge out", "Ah"),
    "discharged_wh": ("Energy out", "Wh"),
    "peak_current_a": ("Peak current", "A"),
    "peak_temperature_c": ("Peak temperature", "°C"),
    "temperature_rise_c": ("Temperature rise", "°C"),
    "start_voltage_v": ("Voltage at the start", "V"),
    "end_voltage_v": ("Voltage at the end", "V"),
    "start_soc_percent": ("SOC at the start", "%"),
    "end_soc_percent": ("SOC at the end", "%"),
    "start_spread_v": ("Spread at the start", "V"),
    "end_spread_v": ("Spread at the end", "V"),
}


def compare_sessions(database_url: str, ids: list[int], max_points: int) -> SessionComparison:
    sessions, figures = [], []
    with open_store(database_url) as store:
        records = [store.sessions.get(session_id) for session_id in ids]
        for record in records:
            columns, summary = _read(store, record)
            figures.append(summary.model_dump() | _derived_figures(columns, summary))
            trusted = columns["flags"].astype(np.int64) & Flag.SUSPECT_VOLTAGE == 0
            curves = incremental_capacity(
                np.where(trusted, columns["voltage_v"], np.nan),
                columns["current_a"],
                columns["net_ah"],
            )
            sessions.append(
                ComparedSession(
                    id=record.id,
                    name=_distinct_name(record, records),
                    simulated=record.simulated,
                    curves=_thinned(columns, max_points),
                    dq_dv=[
                        IncrementalCapacity(
                            direction=way, voltage_v=volts.tolist(), ah_per_v=density.tolist()
                        )
                        for way, volts, density in curves
                    ],
                )
            )
    return SessionComparison(sessions=sessions, table=_table(figures))


def _table(figures: list[dict[str, Any]]) -> list[Difference]:
    """Without the figures that no session has, or that are only a current sensor's noise."""
    moved_ah = max(each["charged_ah"] + each["discharged_ah"] for each in figures)
    negligible = {
        f"{way}_{unit}"
        for way in ("charged", "discharged")
        for unit in ("ah", "wh")
        if all(each[f"{way}_ah"] < 1e-4 * moved_ah for each in figures)
    }
    table = []
    for key, (label, unit) in _FIGURES.items():
        values = [each.get(key) for each in figures]
        if any(values) and key not in negligible:
            first = values[0]
            deltas = [None if value is None or first is None else value - first for value in values]
            table.append(
                Difference(key=key, label=label, unit=unit, values=values, differences=deltas)
            )
    return table


def _read(store: Store, record: Session) -> tuple[Columns, Summary]:
    """A session that was recorded with no state of charge takes its latest estimate's."""
    names = [*_READINGS, "flags", *cell_voltage_names(store.samples.names(record.id))]
    columns, summary = _gather(store.samples.chunks(record.id, names))
    estimates = store.samples.series(record.id) if summary.end_soc_percent is None else []
    if estimates and estimates[-1].row_count == len(columns["elapsed_s"]):
        estimate = store.samples.read(record.id, ["soc_percent"], series=estimates[-1].name)
        columns["soc_percent"] = soc_percent = estimate["soc_percent"]
        if known := soc_percent[~np.isnan(soc_percent)].tolist():
            summary.start_soc_percent, summary.end_soc_percent = known[0], known[-1]
    return columns, summary


def _distinct_name(record: Session, records: list[Session]) -> str:
    if record.name and sum(other.name == record.name for other in records) == 1:
        return record.name
    return f"{record.name or record.battery_name or 'Session'} #{record.id}"


def curves_of(columns: Columns, max_points: int) -> tuple[Curves, Summary]:
    """The same for samples that are not stored."""
    absent = np.full(len(columns["time_s"]), np.nan)
    gathered, summary = _gather([dict.fromkeys((*_READINGS, "flags"), absent) | columns])
    return _thinned(gathered, max_points), summary


def _gather(chunks: Iterable[Columns]) -> tuple[Columns, Summary]:
    running = RunningSummary()
    parts: dict[str, list[Array]] = {
        name: [np.zeros(0)] for name in (*Curves.model_fields, "flags")
    }
    for chunk in chunks:
        cells = cell_voltage_names(chunk)
        chunk["net_ah"] = np.array(running.add_columns(chunk))
        chunk["elapsed_s"] = chunk["time_s"] - (running.start_s or 0.0)
        chunk["flags"] = np.nan_to_num(chunk["flags"])
        chunk["spread_v"] = (
            np.ptp([chunk[name] for name in cells], axis=0)
            if len(cells) > 1
            else np.full(len(chunk["time_s"]), np.nan)
        )
        for name, arrays in parts.items():
            arrays.append(chunk[name].copy())
    columns = {name: np.concatenate(arrays) for name, arrays in parts.items()}
    return columns, Summary.model_validate(running.result())


def _derived_figures(columns: Columns, summary: Summary) -> dict[str, float]:
    figures = {}
    net_ah, temperatures = columns["net_ah"], columns["temperature_c"]
    # It means something only where the charge went mainly one way.
    if len(net_ah) and abs(net_ah[-1]) > 0.5 * (summary.charged_ah + summary.discharged_ah):
        figures["time_to_80_percent_s"] = _time_to_80_percent_s(columns)
    if summary.peak_temperature_c is not None:
        trusted = columns["flags"].astype(np.int64) & Flag.SUSPECT_TEMPERATURE == 0
        first_c = temperatures[trusted & ~np.isnan(temperatures)][0]
        figures["temperature_rise_c"] = summary.peak_temperature_c - float(first_c)
    return figures


def _time_to_80_percent_s(columns: Columns) -> float:
    """From when the current began: a rest before it says nothing about the charger."""
    share = columns["net_ah"] / columns["net_ah"][-1]
    reached = int(np.argmax(share >= 0.8))
    forward_a = np.nan_to_num(columns["current_a"][: reached + 1]) * np.sign(columns["net_ah"][-1])
    # A row's current counts for the interval before it.
    began = max(int(np.argmax(forward_a > _RESTING_SHARE * forward_a.max())) - 1, 0)
    return float(columns["elapsed_s"][reached] - columns["elapsed_s"][began])


def _thinned(columns: Columns, max_points: int) -> Curves:
    """Keeps the rows in which a reading is lowest or highest in its stretch of the session."""
    count = len(columns["elapsed_s"])
    rows = np.arange(count)
    if count > max_points:
        peaked = [
            columns[name]
            for name in ("voltage_v", "current_a", "temperature_c", "spread_v")
            if not np.isnan(columns[name]).all()
        ]
        kept = {0, count - 1}
        for stretch in np.array_split(rows, (max_points - 2) // (2 * len(peaked) or 1)):
            for values in peaked:
                if not np.isnan(part := values[stretch]).all():
                    kept |= {stretch[np.nanargmin(part)], stretch[np.nanargmax(part)]}
        rows = np.array(sorted(kept))
    gaps_so_far = np.cumsum(columns["flags"].astype(np.int64) & Flag.AFTER_GAP > 0)
    breaks = np.flatnonzero(np.diff(gaps_so_far[rows])) + 1
    return Curves(
        **{
            name: _nulls_for_missing(np.insert(columns[name][rows], breaks, np.nan))
            for name in Curves.model_fields
        }
    )


def _nulls_for_missing(values: Array) -> Values:
    return [None if value != value else value for value in values.tolist()]
