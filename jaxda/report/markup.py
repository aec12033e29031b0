"""A page as HTML. A template engine would take longer to load than all of this takes to run."""

import dataclasses
import importlib.util
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from jaxda import __version__
from jaxda.report.charts import Plot

if TYPE_CHECKING:
    from jaxda.report.page import Chart, Page, Section, Table

# The policy has the browser itself refuse any request.
_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none';
  script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">
"""
_NO_SCRIPT = (
    "The charts need JavaScript, which is off here. Open this file in a browser that allows it; "
    "no network is needed. The text and the tables are complete without it."
)
_FOOTER = (
    f"Made by jaxda {__version__}. The CSV files beside this page hold the numbers at full "
    "precision."
)


class _Html(str):
    """Markup. Any other string is text, which `_tag` escapes."""


def _tag(name: str, *children: str, **attributes: str) -> _Html:
    """An element. The attribute `class` is spelled `class_`."""
    listed = "".join(f' {key.rstrip("_")}="{escape(value)}"' for key, value in attributes.items())
    inside = "".join(x if isinstance(x, _Html) else escape(x) for x in children)
    return _Html(f"<{name}{listed}>{inside}</{name}>")


def document(page: "Page", settings: Mapping[str, object], inputs: Mapping[str, str]) -> str:
    plots = [plot for x in page.sections for chart in x.charts for plot in chart.panels]
    anchors = {f"section-{k}": section for k, section in enumerate(page.sections, start=1)}
    body = list(_opening(page))
    if plots:
        body.append(_tag("noscript", _tag("p", _NO_SCRIPT, class_="notes")))
    body.append(_tag("nav", *(_tag("a", x.title, href=f"#{k}") for k, x in anchors.items())))
    body += [_tag("section", *_section(x), id=anchor) for anchor, x in anchors.items()]
    body += _small_print(settings, inputs)
    pieces = [_HEAD, _tag("title", page.title), "\n<style>\n", _beside("page.css"), "</style>\n"]
    pieces.append(_tag("main", *body))
    # The scripts come last, so that the text shows at once.
    for script in (_beside("printing.js"), *_chart_scripts(plots)):
        pieces += ["\n<script>\n", script, "\n</script>"]
    return "".join([*pieces, "\n</html>\n"])


def _opening(page: "Page") -> Iterator[_Html]:
    yield _tag("h1", page.title)
    yield _tag("p", page.subtitle, class_="subtitle")
    for check in (*page.lead, *page.cautions):
        words = _tag("b", f"{check.label}."), f" {check.text}"
        failed = check.passed is False and check in page.lead
        yield _tag("p", *words, class_=f"verdict {'gap' if failed else check.mark}")
    sound = page.ok and not page.doubtful
    yield _tag("p", page.verdict, class_="verdict" if sound else "verdict failed")
    checks = [
        _tag(
            "li",
            _tag("span", check.mark, class_=f"mark {check.mark}"),
            _tag("span", _tag("b", f"{check.label}."), f" {check.text}"),
        )
        for check in page.checks
    ]
    if checks:
        yield _tag("ul", *checks, class_="checks")
    headlines = (
        _tag("div", x.label, _tag("b", x.value), _tag("span", x.detail, class_="detail"))
        for x in page.headlines
    )
    yield _tag("div", *headlines, class_="headlines")
    if page.notes:
        notes = _tag("ul", *(_tag("li", note) for note in page.notes))
        yield _tag("div", _tag("h3", "Before you use these numbers"), notes, class_="notes")


def _section(section: "Section") -> Iterator[_Html]:
    yield _tag("h2", section.title)
    if section.text:
        yield _tag("p", section.text)
    if section.charts:
        yield _tag("div", *map(_figure, section.charts), class_="charts")
    yield from map(_table, section.tables)


def _figure(chart: "Chart") -> _Html:
    panels = [_tag("div", class_="panel") for _ in chart.panels]
    caption = [_tag("figcaption", chart.caption)] if chart.caption else []
    return _tag("figure", _tag("h3", chart.title), *panels, *caption)


def _table(table: "Table") -> _Html:
    names = (_tag("th", str(name).replace("_", " ")) for name in table.frame.columns)
    # Thousands of cells are too many for a call of `_tag` each.
    rows = (f"<tr><td>{'<td>'.join(map(escape, row))}</tr>\n" for row in table.rows())
    whole = _tag("table", _tag("thead", _tag("tr", *names)), _tag("tbody", _Html("".join(rows))))
    state = {} if table.folded else {"open": ""}
    return _tag(
        "details", _tag("summary", table.title), _tag("div", whole, class_="scroll"), **state
    )


def _small_print(settings: Mapping[str, object], inputs: Mapping[str, str]) -> Iterator[_Html]:
    yield _tag("h2", "How this was made")
    given = ((name.replace("_", " "), x) for name, x in settings.items() if x is not None)
    yield _definitions("Settings", given)
    if inputs:
        yield _definitions("Input files and their SHA-256 checksums", inputs.items())
    yield _tag("footer", _FOOTER)


def _definitions(title: str, pairs: Iterable[tuple[str, object]]) -> _Html:
    items = (x for name, value in pairs for x in (_tag("dt", name), _tag("dd", str(value))))
    return _tag("details", _tag("summary", title), _tag("dl", *items))


def _chart_scripts(plots: Sequence[Plot]) -> list[str]:
    if not plots:
        return []
    # This is read as JavaScript, which unlike JSON has NaN and Infinity. With no "<" in it, no
    # name can end the script.
    data = json.dumps(plots, default=_plain, separators=(",", ":")).replace("<", r"\u003c")
    return [_plotly_js(), _beside("charts.js"), f"showPlots({data});"]


def _plain(value: object) -> object:
    if dataclasses.is_dataclass(value):
        return {"kind": type(value).__name__, **vars(value)}
    return np.asarray(value).tolist()


def _plotly_js() -> str:
    """The script that the plotly package ships, found without the cost of importing it."""
    package = importlib.util.find_spec("plotly")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("The report needs the package plotly.", name="plotly")
    script = Path(package.origin).parent / "package_data" / "plotly.min.js"
    return script.read_bytes().decode()


def _beside(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")
