"""Taking charts and tables away from a page: as files, on the clipboard and on paper."""

import struct

import pytest
from pytest import approx

import microbid
from microbid.experiments.report.tables import Cell, Column, Table
from pages import FORMULA, LINK, SCRIPT, click, opened, saved, saved_rows, saved_words, wait_for

_SELECT = "([first, last]) => getSelection().setBaseAndExtent(...[first, last].flatMap((at) => [document.querySelectorAll('#summary td')[at], +(at === last)]))"  # noqa: E501


def test_a_chart_saves_as_svg_png_and_csv(each_browser, run):
    with opened(each_browser, run.path / "report.html", address="#day=2023-11-05") as page:
        wait_for(page, "#day-profit", "2023-11-05")
        words = saved_words(page, "#day-dispatch")
        assert {"Dispatch", "turbine", LINK, "metered", "Power (MW)"} <= set(words)
        assert any(line.startswith(f"{SCRIPT} · 2023-11-05 · microbid · 2023-10-25 to 2023-11-09") for line in words)

        name, png = saved(page, "#cumulative", "PNG")
        assert name == "cumulative-profit.png" and png[1:4] == b"PNG" and len(png) > 50_000
        assert struct.unpack(">II", png[16:24]) == (3 * 1000, 3 * 492)
        assert f"{FORMULA}, expected" in saved_words(page, "#cumulative")

        rows = saved_rows(page, "#cumulative")
        own = run.daily.query("operator == @FORMULA")
        assert [row["day"] for row in rows] == own["day"].map(str).tolist()
        assert [float(row[f"'{FORMULA}, realized ($)"]) for row in rows] == approx(own["realized"].cumsum().tolist())
        times = [row["time"] for row in saved_rows(page, "#day-prices")]
        assert len(times) == 25 and times[1:3] == ["2023-11-05 01:00-05:00", "2023-11-05 01:00-06:00"]


def test_a_table_saves_in_full_precision_and_copies_as_it_is_shown(each_browser, run):
    comparison = microbid.compare(run)
    with opened(each_browser, run.path / "report.html") as page:
        rows = saved_rows(page, "#summary")
        assert [row["operator"] for row in rows] == ["oracle", SCRIPT, f"'{FORMULA}"]
        for heading, column in {
            "CVaR $/day": "cvar",
            "drawdown $": "drawdown",
            "battery cycles": "battery_cycles",
        }.items():
            assert [float(row[heading]) for row in rows] == comparison.operators[column].tolist()
        (pair,) = saved_rows(page, "#pairs")
        assert [float(pair["from $"]), float(pair["to $"])] == comparison.pairs.loc[0, ["low", "high"]].tolist()

        page.evaluate(
            "() => addEventListener('copy', (event) => (window.copied = event.clipboardData.getData('Text')))"
        )
        click(page, "figure:has(#summary) [data-tool=Copy]")
        header, *copied = (line.split("\t") for line in page.evaluate("() => copied").splitlines())
        assert header == list(rows[0]) and {len(row) for row in copied} == {len(header)}
        assert [row[:2] for row in copied] == [[row["operator"], f"{float(row['realized $']):,.0f}"] for row in rows]


def test_cells_selected_by_hand_paste_under_their_headings(page):
    width = page.locator("#summary th").count()
    page.evaluate(_SELECT, [width + 3, 2 * width + 1])
    page.keyboard.press("Control+c")
    page.evaluate("document.body.append(document.createElement('textarea'))")
    page.press("textarea", "Control+v")
    rows = [line.split("\t") for line in page.input_value("textarea").splitlines()]
    assert [(row[0], len(row)) for row in rows] == [(SCRIPT, width), (f"'{FORMULA}", width)]


def test_printing_fits_each_chart_and_table_to_the_paper(browser, run):
    """The page is laid out in columns of a sheet's size, which break as pages do."""
    with opened(browser, run.path / "report.html") as page:
        wait_for(page, "#day-profit", "2023-10-25")
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        page.emulate_media(media="print")
        right = "[...document.querySelectorAll('.main-svg, table')].map((part) => part.getBoundingClientRect().right)"
        assert max(page.evaluate(right)) <= page.evaluate(
            "document.querySelector('main').getBoundingClientRect().right"
        )
        page.add_style_tag(content="main { height: 1000px; columns: 680px auto; column-fill: auto }")
        pieces = page.evaluate(
            "[...document.querySelectorAll('figure:has(.main-svg)')].map((f) => f.getClientRects().length)"
        )
        assert len(pieces) > 12 and set(pieces) == {1}
        assert page.locator(".tools:visible").count() == 0 and page.locator(".meanings").first.is_visible()


@pytest.mark.parametrize(
    ("kind", "numbers", "shown"),
    [
        ("money", [1219.4, 432.76, -0.2], ["1,219", "433", "0"]),
        ("money", [432.76, 0, float("nan")], ["432.76", "0.00", "-"]),
        ("figure", [38.84, 2, 0], ["38.8", "2.0", "0.0"]),
        ("figure", [2000, 0.31], ["2,000.00", "0.31"]),
        ("figure", [24, 1], ["24", "1"]),
        ("paper", [123456.7, 12], ["123,456.70", "12.00"]),
    ],
)
def test_a_column_has_one_number_format(kind, numbers, shown):
    table = Table("", [Column("", kind)], [[Cell(number)] for number in numbers])
    assert [ours for ((ours, _),) in table.texts()] == shown
