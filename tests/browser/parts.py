"""Finding the parts of a page by the names that a person sees."""


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def field(page, name):
    return page.get_by_role("textbox", name=name, exact=True)


def readout(page, label):
    glance = page.get_by_role("region", name="At a glance")
    return glance.locator(f".readout:has(dt:text-is('{label}')) .readout-value")


def setpoint_row(page, label):
    return page.get_by_role("row").filter(has_text=label)


def log_in(page, name, password):
    field(page, "Name").fill(name)
    page.get_by_label("Password", exact=True).fill(password)
    button(page, "Log in").click()
