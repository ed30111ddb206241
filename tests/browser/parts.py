"""Finding the parts of a page by the names that a person sees."""


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def field(page, name):
    return page.get_by_role("textbox", name=name, exact=True)


def glance(page):
    return page.get_by_role("region", name="At a glance")


def readout(page, label):
    return glance(page).locator(f".readout:has(dt:text-is('{label}')) .readout-value")


def setpoint_row(page, label):
    return page.get_by_role("row").filter(has_text=label)


def log_in(page, name, password):
    field(page, "Name").fill(name)
    page.get_by_label("Password", exact=True).fill(password)
    button(page, "Log in").click()


def tab_to(page, target):
    """Presses Tab until it is there, and every stop on the way must show its focus."""
    target.wait_for()
    for _ in range(100):
        if target.evaluate("element => element === document.activeElement"):
            return
        page.keyboard.press("Tab")
        assert page.evaluate(
            "document.activeElement === document.body"
            " || getComputedStyle(document.activeElement).outlineStyle !== 'none'"
        )
    raise AssertionError(f"Tab never reaches {target}")
