"""Made-up sessions for the tests of exports, comparisons and their routes."""

import datetime as dt

import numpy as np

from chargedeck.battery.columns import Flag, Phase
from chargedeck.battery.summary import summarize
from chargedeck.storage.records import Event, NewSession

# Half an hour before Europe's clocks go back in 2026.
START = dt.datetime(2026, 10, 25, 0, 30, tzinfo=dt.UTC).timestamp()
FORMULA = '=HYPERLINK("x")'
MARKUP = "<script>alert(1)</script> & ñ"


def charge(rows=600, current_a=1.0):
    """A two-cell charge at 10 s, with a slow thermometer, a lost reading and a gap."""
    random = np.random.default_rng(1)
    index = np.arange(rows)
    time_s = index * 10.0
    cell_v = 3.4 + 0.7 * index / rows + random.normal(0, 1e-4, rows)
    columns = {
        "time_s": time_s,
        "time": START + time_s + 0.125,
        "voltage_v": 2 * cell_v + 0.02,
        "current_a": np.full(rows, current_a),
        "temperature_c": np.where(index % 10 == 0, 25 + 5 * index / rows, np.nan),
        "soc_percent": 10 + 80 * index / rows,
        "soc_coulomb_percent": 11 + 80 * index / rows,
        "soe_percent": 9 + 80 * index / rows,
        "set_current_a": np.full(rows, 1e-5),
        "phase": np.where(index < rows / 2, Phase.CC, Phase.CV).astype(float),
        "step": np.ones(rows),
        "flags": np.where(index == 20, Flag.AFTER_GAP, 0).astype(float),
        "balancing_cells": np.where(index % 2, 2.0**31 + 1, np.nan),
        "cell_1_v": cell_v,
        "cell_2_v": cell_v + 0.02,
        "cell_1_soc_percent": 10 + 80 * index / rows,
    }
    columns["temperature_1_c"] = columns["temperature_c"] - 1
    columns["voltage_v"][5] = columns["current_a"][5] = np.nan
    return columns


def store_session(store, columns, **facts):
    new = {"kind": "cc-cv", "state": "finished", "started_at": START} | facts
    event = Event(time=START, time_s=30.0, kind="note", code="note", message=FORMULA, actor=MARKUP)
    with store.samples.stage() as staged:
        staged.append(columns)
        summary = summarize([columns])
        return store.sessions.create(NewSession(summary=summary, **new), staged, [event]).id
