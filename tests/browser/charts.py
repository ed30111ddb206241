"""Reading what the charts have drawn, and using them as a person does."""

from tests.browser.harness import settle
from tests.support.waiting import wait_for


def panel(page, title):
    return page.get_by_role("figure", name=title, exact=True)


def drawn(page, title):
    """A panel's time range, lines by name, labels and shapes, as plotly last drew them."""
    figure = panel(page, title)
    figure.scroll_into_view_if_needed()
    return figure.locator(".js-plotly-plot").evaluate(
        """({data, layout}) => ({
            range: layout.xaxis.range,
            lines: Object.fromEntries(data.map(({name, x, y}) => [name, {x, y}])),
            labels: layout.annotations.map(({text}) => text),
            shades: layout.shapes.filter(({fillcolor}) => fillcolor).length,
            limits: layout.shapes.filter(({type}) => type === "line").map(({y0}) => y0),
        })"""
    )


def await_drawn(page, title, condition, what):
    return wait_for(lambda: condition(seen := drawn(page, title)) and seen, what, timeout_s=90)


def _point(page, title, share):
    surface = panel(page, title).locator(".time-surface")
    surface.evaluate("element => element.scrollIntoView({block: 'center'})")
    box = surface.bounding_box()
    return box["x"] + share * box["width"], box["y"] + box["height"] / 2


def point_at(page, title, share):
    page.mouse.move(*_point(page, title, share))


def drag_across(page, title, from_share, to_share):
    # What is still loading would move the chart from under the mouse.
    settle(page)
    point_at(page, title, from_share)
    page.mouse.down()
    point_at(page, title, to_share)
    page.mouse.up()
