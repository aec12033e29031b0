import inspect
import re
from pathlib import Path

import pytest

import jaxda

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.name)
def test_the_examples_run_and_print_finite_numbers(page, run_example, capsys):
    run_example("\n".join(examples(page)))
    printed = capsys.readouterr().out
    assert re.search(r"\d", printed)
    assert "nan" not in printed


def links(page):
    """The file and the anchor of each link that stays inside the repository."""
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        yield (page.parent / target).resolve() if target else page, anchor


def anchors(page):
    """The anchors that GitHub gives to a page's headings."""
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_lead_to_files_and_headings_that_exist():
    for page in [*PAGES, *ROOT.glob("notebooks/*.ipynb")]:
        for target, anchor in links(page):
            assert target.exists(), (page, target)
            assert not anchor or anchor in anchors(target), (page, target, anchor)


@pytest.mark.parametrize("group", ["assessing", "modelling", "reference", "contributing"])
def test_the_readme_leads_to_every_page_through_its_group(group):
    contents = (ROOT / "docs" / group / "README.md").resolve()
    assert contents in dict(links(ROOT / "README.md"))
    assert set(contents.parent.glob("*.md")) - {contents} <= set(dict(links(contents)))


@pytest.mark.parametrize("name", ["", "models", "diagnostics", "assessment"])
def test_the_reference_lists_the_public_names_and_no_others(name):
    module = getattr(jaxda, name) if name else jaxda
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    section = text.split(f"\n## `{module.__name__}`\n")[1].split("\n## ")[0]
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", section, re.MULTILINE))
    listed = dict(re.findall(r"`(\w+)([^`]*)`", first_cells))
    assert set(listed) == set(module.__all__) - {"models", "diagnostics", "assessment"}
    for public, call in listed.items():
        if call:
            arguments = inspect.signature(getattr(module, public)).parameters.values()
            plain = [argument.replace(annotation=argument.empty) for argument in arguments]
            assert call == str(inspect.Signature(plain)), public
