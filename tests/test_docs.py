import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []


def test_the_tour_names_files_that_exist():
    names = re.findall(r"`([\w/]+\.(?:py|tsx?))`", (ROOT / "docs/architecture.md").read_text())
    bases = (ROOT, ROOT / "backend/chargedeck", ROOT / "device_bridge")
    assert len(names) > 20
    assert [name for name in names if not any((base / name).exists() for base in bases)] == []
