"""Reading a log: open it, find its table, name its columns, read them, and mend time and sign."""

import re
from pathlib import Path

import numpy as np

from chargedeck.battery.columns import Columns, Phase, cell_voltage_names
from chargedeck.errors import InvalidInputError, TooLargeError
from chargedeck.exchange.importing import instruments
from chargedeck.exchange.importing.assignment import assign
from chargedeck.exchange.importing.headers import dimension, read_header
from chargedeck.exchange.importing.layout import find_layouts
from chargedeck.exchange.importing.log import Log, LogMapping
from chargedeck.exchange.importing.rows import TIME_QUANTITIES, Progress, RowReader, name_lines
from chargedeck.exchange.importing.signs import apply_sign
from chargedeck.exchange.importing.tables import open_tables
from chargedeck.exchange.importing.timeline import settle_time
from chargedeck.exchange.importing.values import describe, parsers_for

PREVIEW_ROWS = 20_000
# Past these, a column that names no unit is more likely in mV, mA or °F than in ours.
_LARGEST_UNLABELLED = {"voltage": 1000, "current": 100, "temperature": 100}
# A cell that is run flat spends most of its log under 1000 mV, so a voltage is judged near its top.
_JUDGED_QUANTILE = {"voltage": 0.95, "current": 0.5, "temperature": 0.5}
_REAL_TEMPERATURES_C = (-100, 1500)


def read_log(
    path: Path | str,
    mapping: LogMapping | None = None,
    progress: Progress | None = None,
    name: str | None = None,
) -> Log:
    """Read a log in any known format. Errors begin with `name`, by default the file's."""
    log = Log()
    try:
        _read(Path(path), mapping or LogMapping(), log, None, progress)
    except (InvalidInputError, TooLargeError) as error:
        raise type(error)(f"{name or Path(path).name}: {error}", **error.details) from error
    return log


def preview_log(path: Path, mapping: LogMapping) -> tuple[Log, str | None]:
    """The log's first rows, or as much as was found and what stands in the way."""
    log = Log()
    try:
        _read(path, mapping, log, PREVIEW_ROWS, None)
    except InvalidInputError as error:
        log.columns = {}
        return log, str(error)
    return log, None


def _read(
    path: Path, mapping: LogMapping, log: Log, max_rows: int | None, progress: Progress | None
) -> None:
    with open_tables(path) as tables:
        log.sheets = [table.sheet for table in tables if table.sheet]
        layouts, other_sheets = find_layouts(tables, mapping.sheet)
        layout = layouts[0]
        instrument = instruments.recognise([read_header(text) for text in layout.headers])
        log.format, log.about = instrument.name, layout.table.about
        log.headers, log.first_rows = layout.headers, layout.sample[:8]
        log.found = assign(layout, instrument, mapping)
        if mapping.interval_s:
            log.found = [found for found in log.found if found.quantity not in TIME_QUANTITIES]
        _require_essentials(log, mapping)
        own = instrument in (instruments.CHARGEDECK, instruments.BDF)
        reader = RowReader(parsers_for(log.found, layout, mapping), own)
        log.columns, lines = reader.read(layouts, max_rows, progress)
    if not len(lines):
        raise InvalidInputError("no row has a time and a reading; check the columns and units")
    if other_sheets:
        log.warnings.append(
            f"Sheet {layout.table.sheet} was read. To read {', '.join(other_sheets)}, choose it."
        )
    _report_rows(log, reader)
    settle_time(log, layout, mapping, lines)
    _check_assumed_units(log)
    _settle_readings(log)
    log.sign = apply_sign(log.columns, mapping.sign, instrument, layout.preamble, log.warnings)
    if np.isnan(log.columns["current_a"]).all() and not own:
        raise InvalidInputError("the current's column has no numbers; choose another column")


def _require_essentials(log: Log, mapping: LogMapping) -> None:
    names = {found.quantity for found in log.found}
    has = {
        "voltage": "voltage_v" in names or bool(cell_voltage_names(names)),
        "current": bool(names & {"current_a", "charge_current_a", "discharge_current_a"}),
        "time": bool(names & {"time_s", "time", "time_of_day"}) or bool(mapping.interval_s),
    }
    if missing := [what for what, there in has.items() if not there]:
        headers = ", ".join(filter(None, log.headers[:20]))
        seen = f"its headers are {headers}" if headers else "it has no header"
        raise InvalidInputError(
            f"no column was recognised as {' or '.join(missing)} ({seen}); "
            "map the columns and their units"
            + (", and give the sample interval if the log has no time" * ("time" in missing)),
            missing=missing,
        )


def _report_rows(log: Log, reader: RowReader) -> None:
    log.skipped_rows = count = reader.skipped.count
    if count:
        log.warnings.append(
            f"Skipped {count:,} row{'s' * (count > 1)} without a whole measurement: "
            f"{name_lines(reader.skipped.lines, count)}."
        )
    if reader.summaries:
        log.warnings.append(f"Left out {reader.summaries:,} summary rows of cycles and steps.")
    for found, tally in reader.unreadable.items():
        log.warnings.append(
            f"Unreadable values in {describe(found)} are left empty: "
            f"{name_lines(tally.lines, tally.count)}."
        )


def _check_assumed_units(log: Log) -> None:
    assumed = [found for found in log.found if found.unit_assumed]
    for found in assumed:
        measure = dimension(found.quantity) or ""
        sizes = np.abs(np.nan_to_num(log.columns[found.quantity]))
        if measure not in _LARGEST_UNLABELLED or not sizes.any():
            continue
        size = np.quantile(sizes[sizes > 0], _JUDGED_QUANTILE[measure], method="nearest")
        if size > _LARGEST_UNLABELLED[measure]:
            raise InvalidInputError(
                f"{describe(found)} names no unit, and {size:g} is a lot for {found.unit}; "
                "give its unit"
            )
    if assumed:
        guesses = ", ".join(f"{describe(found)} as {found.unit}" for found in assumed)
        log.warnings.append(f"Units are not named, so these are assumed: {guesses}.")


def _settle_readings(log: Log) -> None:
    columns = log.columns
    for found in log.found:
        if dimension(found.quantity) == "temperature":
            values = columns[found.quantity]
            unreal = (values < _REAL_TEMPERATURES_C[0]) | (values > _REAL_TEMPERATURES_C[1])
            if unreal.any():
                values[unreal] = np.nan
                log.warnings.append(
                    f"Left out {unreal.sum():,} readings of an open sensor in {describe(found)}."
                )
    sensors = [columns[name] for name in columns if re.fullmatch(r"temperature_\d+_c", name)]
    if sensors and "temperature_c" not in columns:
        columns["temperature_c"] = np.fmax.reduce(sensors)
    if "voltage_v" not in columns:
        cells = [columns[name] for name in cell_voltage_names(columns)]
        columns["voltage_v"] = np.round(np.sum(cells, axis=0), 9)
        log.warnings.append("The log has no pack voltage, so the sum of the cells is used.")
    if np.isnan(columns["voltage_v"]).all():
        raise InvalidInputError("the voltage's column has no numbers; choose another column")
    _drop_invalid_codes(columns)
    for name in [name for name in columns if name not in ("voltage_v", "current_a", "state")]:
        if np.isnan(columns[name]).all() and not name.endswith("charge_current_a"):
            del columns[name]


def _drop_invalid_codes(columns: Columns) -> None:
    """Columns of whole numbers are cast and looked up later, so they must hold nothing else."""
    limits = {"phase": max(Phase), "flags": 2**16, "step": 2**31, "balancing_cells": 2**32}
    for name, highest in limits.items():
        if (values := columns.get(name)) is not None:
            values[(values < 0) | (values > highest) | (values % 1 != 0)] = np.nan
