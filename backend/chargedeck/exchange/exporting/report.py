"""A session as one printable HTML file that needs no network."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import Any

import numpy as np

from chargedeck.battery.columns import Columns, Flag, cell_voltage_names
from chargedeck.battery.summary import Summary, summarize
from chargedeck.exchange.exporting.source import SessionSource, iso_time
from chargedeck.storage.records import Event

CHART_POINTS = 3000
MAX_EVENTS = 500
_PANEL_HEIGHT_PX = 175
# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
_DASHES = ("solid", "dash", "dot", "dashdot")
_PANELS = {
    "Voltage (V)": {"voltage_v": "Voltage", "set_voltage_v": "Set voltage"},
    "Current (A)": {"current_a": "Current", "set_current_a": "Set current"},
    "SOC (%)": {"soc_percent": "Estimated SOC", "bms_soc_percent": "Reported SOC"},
    "Temperature (°C)": {"temperature_c": "Highest temperature"},
}
_STYLE = """
body { font: 14px/1.45 system-ui, sans-serif; color: #1b2430; max-width: 700px; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin-bottom: .3rem } h2 { font-size: 1.1rem; margin: 1.6rem 0 .4rem; break-after: avoid }
table { border-collapse: collapse; width: 100% } tr, figure { break-inside: avoid }
th, td { text-align: left; vertical-align: top; padding: .25rem .8rem .25rem 0;
  border-bottom: 1px solid #d9dee5; overflow-wrap: break-word }
figure { margin: 0 } .notes { white-space: pre-wrap } figcaption, .muted { color: #56606e }
@page { margin: 12mm } @media print { body { margin: 0; padding: 0 } .modebar { display: none } }
"""


def _figure(value: float | None, unit: str, digits: int = 3, scale: float = 1) -> str:
    if value is None:
        return "–"
    tiny = 0 < abs(value * scale) < 10 ** (1 - digits) and digits > 1
    return f"{value * scale:.3g} {unit}" if tiny else f"{value * scale:.{digits}f} {unit}"


def _clock(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    minutes, second = divmod(round(abs(seconds)), 60)
    return f"{'−' * (seconds < 0)}{minutes // 60}:{minutes % 60:02}:{second:02}"


def _table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
    head = f"<thead>{line('th', header)}</thead>" if header else ""
    return f"<h2>{title}</h2><table>{head}<tbody>{body}</tbody></table>" if body else ""


def _facts(source: SessionSource, summary: Summary) -> list[tuple[str, object]]:
    session = source.session

    def change(start: float | None, end: float | None, *style: Any) -> str | None:
        return None if start is None else f"{_figure(start, *style)} → {_figure(end, *style)}"

    facts = {
        "Battery": session.battery_name,
        "Station": session.station_id,
        "Kind": session.kind,
        "Started (UTC)": iso_time(session.started_at),
        "Started by": session.started_by,
        "Outcome": ": ".join(filter(None, (session.state, session.end_reason))),
        "Result": session.summary.get("result", {}).get("sentence"),
        "Tags": ", ".join(session.tags),
        "Covers": f"{_clock(summary.start_s)} to {_clock(summary.end_s)}",
        "Not recorded": summary.gap_s and _clock(summary.gap_s),
        "Charged": f"{_figure(summary.charged_ah, 'Ah')}, {_figure(summary.charged_wh, 'Wh')}",
        "Discharged": f"{_figure(summary.discharged_ah, 'Ah')}, "
        f"{_figure(summary.discharged_wh, 'Wh')}",
        "Voltage": change(summary.start_voltage_v, summary.end_voltage_v, "V"),
        "State of charge": change(summary.start_soc_percent, summary.end_soc_percent, "%", 1),
        "Cell spread": change(summary.start_spread_v, summary.end_spread_v, "mV", 0, 1000),
        "Peak current": _figure(summary.peak_current_a, "A"),
        "Peak temperature": _figure(summary.peak_temperature_c, "°C", 1),
    }
    return [(name, value) for name, value in facts.items() if value]


def _open_gaps(columns: Columns) -> Columns:
    flags = np.nan_to_num(columns.get("flags", np.zeros(0))).astype(np.int64)
    gaps = np.flatnonzero(flags & Flag.AFTER_GAP)
    return {name: np.insert(values, gaps, np.nan) for name, values in columns.items()}


def _charts(source: SessionSource, events: list[Event]) -> str:
    from plotly.subplots import make_subplots

    cells = {name: f"Cell {name.split('_')[1]}" for name in cell_voltage_names(source.names)}
    panels = {
        title: lines
        for title, every in (_PANELS | {"Cells (V)": cells}).items()
        if (lines := {name: label for name, label in every.items() if name in source.names})
    }
    options, names = source.options, [name for lines in panels.values() for name in lines]
    thinned = source.store.samples.thinned(
        source.session.id, CHART_POINTS, names, options.start_s, options.end_s
    )
    columns = _open_gaps(thinned.columns)
    hours = columns["time_s"] / 3600
    figure = make_subplots(rows=len(panels), shared_xaxes=True, vertical_spacing=0.03)
    for row, (title, lines) in enumerate(panels.items(), start=1):
        for index, (name, label) in enumerate(lines.items()):
            # A slower sensor's readings are joined to each other; only a gap breaks the line.
            shown = ~np.isnan(columns[name]) | np.isnan(hours)
            dash = _DASHES[index // len(_COLOURS) % len(_DASHES) if name in cells else index]
            line = {"color": _COLOURS[index % len(_COLOURS)], "width": 1.4, "dash": dash}
            figure.add_scatter(
                x=hours[shown],
                y=columns[name][shown],
                name=label,
                line=line,
                mode="lines",
                showlegend=name in cells or index > 0,
                row=row,
                col=1,
            )
        figure.update_yaxes(title_text=title, row=row)
    figure.update_xaxes(title_text="Time (h)", row=len(panels))
    marks = [
        {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "x0": at_h, "x1": at_h}
        | {"opacity": 1, "line": {"width": 1, "dash": "dot", "color": "#8a94a3"}}
        for at_h in [event.time_s / 3600 for event in events if event.time_s is not None][:60]
    ]
    figure.update_layout(
        template="simple_white",
        height=_PANEL_HEIGHT_PX * len(panels) + 70,
        shapes=marks,
        margin={"l": 60, "r": 10, "t": 10, "b": 40},
        hovermode="x",
        legend={"orientation": "h"},
    )
    chart = figure.to_html(full_html=False, include_plotlyjs=True, config={"displaylogo": False})
    caption = f"{thinned.sample_count:,} samples"
    caption += ", thinned so that every peak is kept." if thinned.is_thinned else "."
    caption += " Dotted lines mark events." * bool(marks)
    return f"<h2>Charts</h2><figure>{chart}<figcaption>{caption}</figcaption></figure>"


def write_report(source: SessionSource) -> Iterator[bytes]:
    session, events = source.session, source.events()
    summary = Summary.model_validate(summarize(source.chunks()))
    title = escape(session.name or f"Session {session.id}")
    steps = [
        (s.step or "–", s.phase or "–", _clock(s.duration_s), _figure(s.net_ah, "Ah"))
        for s in summary.steps
    ]
    listed = [(_clock(e.time_s), e.severity, e.message, e.actor or "") for e in events[:MAX_EVENTS]]
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>",
        f'<p class="muted">Chargedeck session {session.id}</p>',
        "<p><strong>Simulated: no real battery was measured.</strong></p>" * session.simulated,
        f'<p class="notes">{escape(session.notes)}</p>' * bool(session.notes),
        _table("Summary", (), _facts(source, summary)),
        _table("Steps", ("Step", "Phase", "Time", "Net charge"), steps),
        _charts(source, events),
        _table("Events", ("Time", "Severity", "What happened", "By"), listed),
        f'<p class="muted">The first {MAX_EVENTS} of {len(events):,} events.</p>'
        * (len(events) > MAX_EVENTS),
        "</body></html>",
    ]
    for part in parts:
        yield part.encode()
