"""Photographs pages at both widths in both themes, and says what is wrong with them.

python -m tests.browser.look http://127.0.0.1:8000/stations/li-ion-4s
"""

import argparse
import re
import tempfile
from pathlib import Path
from urllib.parse import urlsplit

from tests.browser import harness


def look(browser, url, folder):
    name = re.sub(r"\W+", "-", urlsplit(url).path).strip("-") or "overview"
    with harness.open_page(browser, url) as page:
        page.goto(url)
        harness.settle(page)
        for variant in harness.each_look(page):
            path = folder / f"{name}-{variant}.png"
            harness.screenshot(page, path)
            print(path)
            if (overflow := harness.overflow_px(page)) > 0:
                print(f"  scrolls sideways by {overflow} px")
            for fault in harness.accessibility_faults(page):
                print(f"  {fault}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("urls", nargs="+", metavar="URL")
    parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir(), "shots"))
    options = parser.parse_args()
    with harness.chromium() as browser:
        for url in options.urls:
            look(browser, url, options.folder)


if __name__ == "__main__":
    main()
