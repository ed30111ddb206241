"""Colours as Chromium's simulation of colour blindness paints them."""

import base64

EYES = ("none", "protanopia", "deuteranopia", "tritanopia")
# A distance in Oklab, as CSS Color 4 puts it.
JUST_NOTICEABLE = 0.02

_READ = """async (elements, png) => {
    const image = new Image();
    image.src = `data:image/png;base64,${png}`;
    await image.decode();
    const pen = new OffscreenCanvas(image.width, image.height).getContext("2d");
    pen.drawImage(image, 0, 0);
    return elements.map(element => {
        const {x, y, height} = element.getBoundingClientRect();
        const [r, g, b] = pen.getImageData(x + 8, y + height / 2, 1, 1).data;
        element.style.color = `oklab(from rgb(${r} ${g} ${b}) l a b)`;
        return getComputedStyle(element).color.slice(6, -1).split(" ").map(Number);
    });
}"""


def as_seen(elements, eyes):
    """The Oklab colour on the screen near each element's left edge."""
    page = elements.page
    elements.last.evaluate("element => element.scrollIntoView({block: 'center'})")
    devtools = page.context.new_cdp_session(page)
    devtools.send("Emulation.setEmulatedVisionDeficiency", {"type": eyes})
    png = base64.b64encode(page.screenshot()).decode()
    devtools.detach()
    return elements.evaluate_all(_READ, png)
