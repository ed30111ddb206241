"""Fitting a profile to stored sessions. A log is imported as a session first."""

from collections.abc import Sequence
from dataclasses import dataclass

from chargedeck.battery.columns import cell_voltage_names
from chargedeck.battery.fitting.fit import FitPlan, FitResult, Progress, fit_profile
from chargedeck.battery.fitting.logs import FitLog
from chargedeck.battery.trace import trace_names
from chargedeck.errors import InvalidInputError
from chargedeck.stations.analysis.cells import add_profile
from chargedeck.stations.analysis.sessions import described_pack
from chargedeck.storage.store import Store, open_store


@dataclass(frozen=True, kw_only=True)
class FitOrder:
    plan: FitPlan
    ocv_session_id: int | None
    dynamic_session_ids: Sequence[int]
    # Where given, these overrule what the sessions say of their battery.
    series: int | None = None
    parallel: int | None = None
    save: bool = False


def _log(store: Store, session_id: int, order: FitOrder) -> FitLog:
    session = store.sessions.get(session_id)
    name = session.name or f"session {session_id}"
    names = trace_names(store.samples.names(session_id))
    if not names:
        raise InvalidInputError(f"{name} cannot be fitted: it has no samples")
    described = described_pack(store, session)
    return FitLog(
        name + (" (simulated)" if session.simulated else ""),
        store.samples.read(session_id, names),
        order.series or described.get("series") or len(cell_voltage_names(names)) or 1,
        order.parallel or described.get("parallel") or 1,
    )


def fit_sessions(database_url: str, order: FitOrder, progress: Progress) -> FitResult:
    with open_store(database_url) as store:
        progress(0.0, "Reading the sessions")
        ocv = None if order.ocv_session_id is None else _log(store, order.ocv_session_id, order)
        dynamic = [_log(store, session_id, order) for session_id in order.dynamic_session_ids]
        result = fit_profile(order.plan, ocv, dynamic, progress)
        if order.save:
            add_profile(store, result.profile)
    return result
