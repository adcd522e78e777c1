"""Runs the examples of each page, in a folder that has policies.csv and synthetic data standing in for hmd/FRATNP."""

import re

import pytest

import mortality_engine as me
from support.commands import sheets
from support.needs import ROOT
from support.pages import DOCS, follow, follow_pricing_tutorial
from support.portfolios import sample_policies

PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
TUTORIALS = sorted(DOCS.glob("tutorial-*.md"))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def hmd_files():
    female, male, files = me.synthetic_data("female"), me.synthetic_data("male"), {}
    for name, frames in (("Deaths", (female.deaths, male.deaths)), ("Exposures", (female.exposure, male.exposure))):
        women, men = (frame.T.stack() for frame in frames)
        rows = [f"{year} {age} {f} {m} {f + m}" for (year, age), f, m in zip(women.index, women, men, strict=True)]
        head = [f"Synthetic, {name} (period 1x1)", "", "Year Age Female Male Total"]
        files[f"{name}_1x1.txt"] = "\n".join(head + rows)
    return files


@pytest.mark.parametrize("page", [page for page in PAGES if page not in TUTORIALS], ids=lambda page: page.name)
def test_examples_run(page, hmd_files, tmp_path):
    (folder := tmp_path / "hmd" / "FRATNP").mkdir(parents=True)
    for name, text in hmd_files.items():
        (folder / name).write_text(text)
    sample_policies(20).to_csv("policies.csv", index=False)
    follow(page)


def test_no_tutorial_goes_untested():
    assert [page.stem for page in TUTORIALS] == ["tutorial-models", "tutorial-pricing", "tutorial-year-end"]


def test_the_pricing_tutorial_gives_the_figures_that_it_states():
    excel, stated, found = follow_pricing_tutorial()
    assert list(stated) == ["B5", "B9"]
    assert found == pytest.approx(stated, abs=0.5)
    assert excel.sheet_names[0] == "Quote"


def test_the_year_end_tutorial_moves_the_reserve_as_it_says():
    follow(DOCS / "tutorial-year-end.md")
    steps = {row[0]: row[1] for row in reversed(sheets("result.xlsx")["Movement"])}
    assert max(steps["Expected cash flows"], steps["Deaths, against expected"], steps["New interest rates"]) < 0
    assert min(steps["Unwinding of interest"], steps["New business"]) > 0
    assert steps["The steps add up"] == "yes"


def test_the_models_tutorial_finds_what_it_says():
    names = follow(DOCS / "tutorial-models.md")
    ranking, prices = names["result"].ranking, names["prices"]
    assert (ranking.index[0], ranking["coverage"].idxmin()) == ("auto", "lc")
    assert "could be luck" in names["result"].statement
    assert prices["auto"].std() > prices["lc"].std()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_readmes_commands_mean_the_same_in_powershell_cmd_and_bash():
    """PowerShell 5.1 has no &&, cmd no comments or single quotes, and each continues a line in its own way."""
    blocks = re.findall(r"^```(?:console|sh)\n(.*?)^```", PAGES[0].read_text("utf-8"), re.DOTALL | re.MULTILINE)
    words = [word for block in blocks for word in block.split()]
    assert "install" in words
    assert [word for word in words if not re.fullmatch(r'[\w./-]+|"[\w./\[\],-]+"', word)] == []
