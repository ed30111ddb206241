"""A page of a fit's measured and modelled voltage, which opens without a network."""

from html import escape

from chargedeck.battery.fitting.fit import FitResult


def fit_report(result: FitResult) -> str:
    from plotly.subplots import make_subplots

    sections = []
    for index, each in enumerate(result.comparisons):
        hours = [seconds / 3600 for seconds in each.time_s]
        pairs = zip(each.measured_v, each.modelled_v, strict=True)
        error_mv = [round(1000 * (measured - modelled), 1) for measured, modelled in pairs]
        figure = make_subplots(rows=2, cols=1, shared_xaxes=True, row_heights=[0.7, 0.3])
        figure.add_scatter(x=hours, y=each.measured_v, name="measured", row=1, col=1)
        figure.add_scatter(x=hours, y=each.modelled_v, name="modelled", row=1, col=1)
        figure.add_scatter(x=hours, y=error_mv, name="error", row=2, col=1)
        figure.update_traces(line_width=1)
        figure.update_yaxes(title_text="cell voltage, V", row=1)
        figure.update_yaxes(title_text="error, mV", row=2)
        figure.update_xaxes(title_text="hours", row=2)
        figure.update_layout(template="plotly_white", height=480, margin={"t": 10})
        sections.append(
            f"<h2>{escape(each.name)}</h2><p>Error: median {each.median_error_mv} mV, RMS "
            f"{each.rmse_mv} mV, worst {each.max_error_mv} mV.</p>"
            + figure.to_html(full_html=False, include_plotlyjs=index == 0)
        )
    title = escape(result.profile.name)
    notes = "".join(f"<p>{escape(note)}</p>" for note in result.notes)
    return (
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>'
        '<body style="font-family: system-ui; max-width: 64rem; margin: auto">'
        f"<h1>{title}: measured and modelled</h1>{notes}{''.join(sections)}</body></html>"
    )
