"""The page in Chromium: one made up of every kind of chart, and one that a command wrote."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from jaxda.report.charts import Bubbles, Kobe, Lines, Series, by_age
from jaxda.report.page import Chart, Check, Headline, Page, Section, Table
from tests.report.browser import ALL_DRAWN, DESKTOP, PHONE, chromium, opened

NAMES = [
    "</script><script>throw 1</script>",
    "<!--<script>",
    "<b>bold</b><img src=x>",
    "&amp; &lt;",
    "%{x} $x$ $$y$$",
    "\"double\" 'single' \\n Þorskur",
    "long" * 40,
]
YEARS = np.arange(2000, 2005)
RISING = np.array([1000.0, 2000, 31234.4, 40000, 50000])
PAPER = 703  # A4 inside the page's margins, in pixels


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    name = " ".join(NAMES)
    high = np.array([2000, np.nan, 45678, np.inf, 60000])
    named = [Series(YEARS, RISING + k, label) for k, label in enumerate(NAMES)]
    ages, path = np.arange(1, 4), np.linspace(0.5, 1.5, 5)
    charts = [
        Chart("band", Lines([Series(YEARS, RISING, "estimate", (RISING / 2, high))], "weight")),
        Chart("bubbles", Bubbles(YEARS, ages, np.arange(-8.0, 7).reshape(5, 3) / 4, unit="%")),
        Chart("kobe", Kobe(YEARS, path, path[::-1], (1.2, np.inf), (0.4, 0.6), "B", "F")),
        Chart("ages", by_age(YEARS, np.arange(20), np.tile(np.arange(20.0), (5, 1)), "F")),
        Chart("panels", [Lines([Series(YEARS, RISING)], "n", scale=x) for x in ("log", "span")]),
        Chart(name, Lines(named, name, name), name),
    ]
    tables = [
        Table(name, pd.DataFrame({name: NAMES})),
        Table("wide", pd.DataFrame(np.full((3, 20), 1234567.0)), folded=True),
    ]
    page = Page(
        *(name, name, True, name, [Headline(name, name, name)], [name]),
        sections=[Section(name, name, charts, tables)],
        checks=[Check(name, True, name)],
    )
    file = tmp_path_factory.mktemp("report") / "report.html"
    file.write_text(page.to_html({name: name}, {name: "0" * 64}), encoding="utf-8")
    return file


@pytest.fixture(scope="module", params=[DESKTOP, PHONE], ids=["desktop", "phone"])
def tab(request, browser, report):
    with opened(browser, report, request.param) as tab:
        yield tab


def centre(tab, chart):
    area = tab.locator("figure").nth(chart).locator(".nsewdrag")
    area.evaluate("area => area.scrollIntoView({block: 'center'})")
    box = area.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def point_at(tab, chart):
    """Point at the middle of a chart, or on a phone tap it, and find the lines that it shows."""
    phone = tab.viewport_size["width"] == PHONE
    (tab.touchscreen.tap if phone else tab.mouse.move)(*centre(tab, chart))
    values = tab.locator("figure").nth(chart).locator(".values")
    expect(values).to_be_visible()
    expect(tab.locator(".values:visible")).to_have_count(1)
    return values.locator("div").all_text_contents()


def test_pointing_or_tapping_shows_the_values(tab):
    assert point_at(tab, 0) == ["2002", "estimate: 31,234 (15,617 to 45,678)"]
    assert point_at(tab, 1) == ["2002, age 2", "-0.25%"]
    assert point_at(tab, 2) == ["2002", "B: 1", "F: 1"]
    assert point_at(tab, 3) == ["2002", "age 10: 10"]


def test_names_stay_text(tab):
    name, figure = " ".join(NAMES), tab.locator("figure").last
    assert figure.locator(".legend span").all_text_contents() == NAMES
    assert figure.locator("h3, .up, .across, figcaption").all_text_contents() == [name] * 4
    assert point_at(tab, 5)[1:] == [f"{x}: {31234 + k:,}" for k, x in enumerate(NAMES)]
    assert tab.locator("table").first.locator("th, td").all_text_contents() == [name, *NAMES]
    assert tab.title() == tab.locator("h1").text_content() == name
    assert tab.locator("img, b b").count() == 0


def test_nothing_scrolls_sideways_but_a_table(tab):
    point_at(tab, 5)
    tab.evaluate("document.querySelectorAll('details').forEach(x => x.open = true)")
    assert tab.evaluate("document.documentElement.scrollWidth") == tab.viewport_size["width"]


def test_a_wheel_or_a_finger_on_a_chart_scrolls_the_page(tab):
    x, y = centre(tab, 0)
    before = tab.evaluate("scrollY")
    if tab.viewport_size["width"] == PHONE:
        screen = tab.context.new_cdp_session(tab)
        for kind, up in [("Start", 0), ("Move", 40), ("Move", 120), ("Move", 200), ("Cancel", 0)]:
            fingers = [] if kind == "Cancel" else [{"x": x, "y": y - up}]
            screen.send(
                "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers}
            )
    else:
        tab.mouse.move(x, y)
        tab.mouse.wheel(0, 200)
    tab.wait_for_function("before => scrollY > before + 100", arg=before, timeout=5000)


def test_print_holds_every_chart_and_table_whole_and_leaves_the_page_as_it_was(browser, report):
    with opened(browser, report, drawn=False) as tab:
        # The paper's layout cannot be measured while it is printed, so it is first imitated.
        tab.evaluate("dispatchEvent(new Event('beforeprint'))")
        tab.emulate_media(media="print")
        tab.set_viewport_size({"width": PAPER, "height": 1000})
        assert tab.evaluate(ALL_DRAWN)
        assert tab.evaluate("document.documentElement.scrollWidth") == PAPER
        expect(tab.locator("table").last).to_be_visible()
        tab.emulate_media(media="null")
        tab.set_viewport_size({"width": DESKTOP, "height": 800})
        tab.evaluate("dispatchEvent(new Event('afterprint'))")
        tab.pdf(format="A4")
        tab.wait_for_function(ALL_DRAWN)
        expect(tab.locator("table").last).to_be_hidden()


def test_without_scripts_the_page_says_so_and_keeps_its_tables(browser, report):
    with opened(browser, report, drawn=False, java_script_enabled=False) as tab:
        assert "The charts need JavaScript" in tab.inner_text("main")
        expect(tab.locator("table").first).to_be_visible()


def test_a_command_draws_a_files_names_and_imports_no_plotting_package(browser, tmp_path):
    name = "</script><b>cpue &amp; %{x}"
    catch = np.r_[np.linspace(20, 130, 12), np.full(12, 50.0)]
    biomass = [1000.0]
    for taken in catch[:-1]:
        biomass.append(biomass[-1] * (1 + 0.35 * (1 - biomass[-1] / 1000)) - taken)
    index = biomass * np.random.default_rng(0).lognormal(-4, 0.05, len(catch))
    table = pd.DataFrame({"year": 2000 + np.arange(len(catch)), "catch": catch, name: index})
    table.to_csv(tmp_path / "stock.csv", index=False)
    script = """
import os, sys
os.environ["JAXDA_CACHE"] = "cache"
sys.modules["matplotlib"] = None  # so that importing it fails
import jaxda.cli.assess_run, jaxda.cli.cohort_run, jaxda.cli.foodweb_run, jaxda.cli.recruits_run
import jaxda.report.advice, jaxda.report.comparison, jaxda.report.refits, jaxda.report.residuals
from jaxda.cli.app import main
try:
    main()
finally:
    assert "plotly" not in sys.modules
"""
    arguments = ["biomass", "stock.csv", "--index", name, "--out", "out"]
    subprocess.run([sys.executable, "-c", script, *arguments], cwd=tmp_path, check=True)
    with opened(browser, tmp_path / "out" / "report.html") as tab:
        assert name in tab.locator("figure h3").all_text_contents()
        assert tab.locator(".plot").count() == 11
