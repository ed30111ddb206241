"""Estimating a stored session again. The recording, with its own estimate, stays as it is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from chargedeck.battery.cells.library import make_pack
from chargedeck.battery.cells.pack import PackSpec
from chargedeck.battery.estimators.offline import (
    BALANCING_NAMES,
    BALANCING_WARNING,
    check_log_suits,
    estimate_columns,
    shows_balancing,
)
from chargedeck.battery.estimators.pack import PackEstimator
from chargedeck.battery.trace import trace_names
from chargedeck.errors import InvalidInputError
from chargedeck.stations.analysis.cells import pack_of, profile_of
from chargedeck.storage.records import Json, Session
from chargedeck.storage.store import Store, open_store

_PACK_FIELDS = ("cell", "series", "parallel", "capacity_ah")
_CHECKED_POINTS = 400


def described_pack(store: Store, session: Session) -> Json:
    """The cell, series, parallel and capacity that a session was recorded with, if known."""
    described: Json = session.details.get("battery") or {}
    if not described and session.battery_id is not None:
        described = vars(store.batteries.get(session.battery_id))
    return {name: described[name] for name in _PACK_FIELDS if name in described}


def session_pack(store: Store, session: Session, changes: Json | None = None) -> PackSpec:
    """The session's battery as it is known now, or a pack that differs from it by `changes`."""
    described = described_pack(store, session)
    if not changes and session.battery_id is not None:
        battery = store.batteries.get(session.battery_id)
        if all(getattr(battery, name) == value for name, value in described.items()):
            return pack_of(store, battery)
    wanted = described | (changes or {})
    if "cell" not in wanted:
        raise InvalidInputError("the session has no battery: give battery_id, or cell and series")
    profile = profile_of(store, wanted["cell"])
    capacity_ah = wanted.get("capacity_ah")
    if wanted["cell"] != described.get("cell") and not profile.generic:
        # Another named cell brings its own capacity.
        capacity_ah = (changes or {}).get("capacity_ah")
    return make_pack(profile, wanted.get("series", 1), wanted.get("parallel", 1), capacity_ah)


@dataclass(frozen=True, kw_only=True)
class EstimateOrder:
    session_id: int
    # Of the extra series; one of the same name is replaced.
    name: str
    pack: PackSpec
    estimator: str
    initial_soc_percent: float | None
    actor: str


def estimate_again(
    database_url: str, order: EstimateOrder, progress: Callable[[float, str], None]
) -> Json:
    pack, session_id = order.pack, order.session_id
    estimator = PackEstimator(pack, order.estimator, (), order.initial_soc_percent)
    with open_store(database_url) as store, store.samples.stage() as staged:
        total = store.sessions.get(session_id).sample_count
        stored = store.samples.names(session_id)
        names = trace_names(stored) + [name for name in BALANCING_NAMES if name in stored]
        if not total:
            raise InvalidInputError("the session has no samples")
        check_log_suits(store.samples.thinned(session_id, _CHECKED_POINTS, names).columns, pack)
        last_percent, was_balanced = np.nan, False
        for chunk in store.samples.chunks(session_id, names):
            estimates = estimate_columns(estimator, chunk)
            staged.append(estimates)
            last_percent = estimates["soc_percent"][-1]
            was_balanced |= shows_balancing(chunk)
            progress(min(staged.row_count / total, 1.0), "Estimating")
        warnings = [BALANCING_WARNING] if was_balanced else []
        details = {
            "estimator": order.estimator,
            "cell": pack.profile.id,
            "series": pack.series,
            "parallel": pack.parallel,
            "capacity_ah": pack.capacity_ah / pack.parallel,
            "initial_soc_percent": order.initial_soc_percent,
            "by": order.actor,
            "warnings": warnings,
        }
        rows = staged.row_count
        store.samples.attach(session_id, order.name, staged, details=details)
    final = None if np.isnan(last_percent) else float(last_percent)
    return {
        "session_id": session_id,
        "series": order.name,
        "rows": rows,
        "soc_percent": final,
        "warnings": warnings,
    }
