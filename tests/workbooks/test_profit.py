"""`mortality profit` and its workbook."""

import subprocess

import pandas as pd
import pytest
from openpyxl import load_workbook

import mortality_engine as me
from mortality_engine.reserving.profit.emergence import Block
from mortality_workbooks.basis.starters import STARTERS
from mortality_workbooks.basis.template import template_book
from mortality_workbooks.sample import sample_curve, sample_table, term_policies
from support.commands import mortality, sheets, text_of
from support.needs import program


@pytest.fixture(scope="module")
def basis(tmp_path_factory):
    template_book(name="term").save(path := tmp_path_factory.mktemp("profit") / "term.xlsx")
    return path


@pytest.fixture(scope="module")
def result(basis):
    finished = mortality("profit", basis, "--target-margin", "7%", "-o", path := basis.with_name("profit.xlsx"))
    assert (finished.status, finished.err) == (0, "")
    return path


def pairs(rows):
    return {row[0]: row[1] for row in rows}


def in_python(multipliers=(0.7, 1.5, 0.65)):
    """The term template, typed out."""
    q = sample_table().set_index("age")
    tables = {sex: me.LifeTable(q[f"{sex} qx"]).improved(0.015, 2020) for sex in ("male", "female")}
    classes = {"smoker": ["no", "yes", "no"], "product": [None, None, "decreasing_term"], "multiplier": multipliers}
    classes["lapses"] = [None, [0.15, 0.11, 0.08, 0.06], None]
    scales = {"lapses": [0.12, 0.09, 0.07, 0.06, 0.05, 0.04], "commission": [0.9, 0.025], "clawback": [0.75, 0.5, 0.25]}
    own = STARTERS["term"].settings
    plain = {name: own[name] for name in own if "expense" in name or name.startswith(("claim", "retention", "reins"))}
    curve = me.YieldCurve(sample_curve().set_index("term")["spot"])
    classes = pd.DataFrame(classes)
    return me.value_policies(term_policies(), tables, curve, "2026-01-01", assumptions=classes, **scales, **plain)


RULES = {"reserve_interest": 0.02, "reserve_multiplier": 1.2, "reserve_lapses": 0.5, "business": "new"}


def test_the_workbook_has_the_figures_of_python(result):
    test, found = me.profit_test(in_python(), 0.08, **RULES), sheets(result)
    assert list(found)[:5] == ["Summary", "Signature", "Policies", "Rates", "Basis"]
    shown = pairs(found["Summary"])
    labels = [
        "Present value of profit",
        "Present value of premiums",
        "Margin",
        "Internal rate of return",
        "Payback year",
    ]
    assert [shown[label] for label in labels] == pytest.approx(test.summary()[:5].tolist())
    assert shown["The first is the second less the third"] == "OK"
    rates = test.rate_table(40, [10, 15, 20, 25], 0.07, ["SYN00001", "SYN00002", "SYN00003", "SYN00004"])
    assert [cell for row in found["Rates"] if row[0] == 40 for cell in row[1:5]] == pytest.approx(
        rates.to_numpy().ravel()
    )


def test_libreoffice_recalculates_the_same_figures_and_a_changed_claim_fails_the_check(result, tmp_path):
    book = load_workbook(result)
    book.save(tmp_path / "same.xlsx")  # with no stored values
    book["Signature"]["C10"] = book["Signature"]["C10"].value + 100
    book.save(tmp_path / "changed.xlsx")
    office = [program("soffice"), f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", "--headless"]
    files = [tmp_path / "same.xlsx", tmp_path / "changed.xlsx"]
    subprocess.run([*office, "--convert-to", "xlsx", "--outdir", tmp_path / "out", *files], check=True)
    stored, same = sheets(result), sheets(tmp_path / "out" / "same.xlsx")
    for name in ("Summary", "Signature"):
        for before, after in zip(stored[name], same[name], strict=True):
            assert after[: len(before)] == [pytest.approx(c, abs=1e-7) if type(c) is float else c for c in before]
    assert "FAIL" in text_of(sheets(tmp_path / "out" / "changed.xlsx")["Summary"])


def test_a_profit_that_disagrees_with_the_valuation_is_a_warning(basis, monkeypatch):
    right = Block.revenue
    monkeypatch.setattr(Block, "revenue", lambda block: right(block)._replace(profit=right(block).profit * 1.001))
    flags = ("--rate-ages", 40, "--specimens", "SYN00001")
    assert "A check failed" in mortality("profit", basis, *flags, "-o", basis.with_name("wrong.xlsx")).err


def test_the_reserves_may_have_their_own_classes_and_curve(basis, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = ["product,smoker,multiplier,lapses", ",no,1.0,", ",yes,2.0,15%;11%;8%;6%", "decreasing_term,no,0.9,"]
    (tmp_path / "prudent.csv").write_text("\n".join(rows))
    (tmp_path / "low.csv").write_text("term,spot\n1,1%\n20,2%")
    flags = ("--reserve-assumptions", "prudent.csv", "--reserve-interest", "low.csv", "--business", "all")
    assert mortality("profit", basis, *flags, "--rate-ages", 40, "-o", "out.xlsx").status == 0
    rules = RULES | {"reserve_interest": me.YieldCurve({1: 0.01, 20: 0.02}), "business": "all"}
    expected = me.profit_test(in_python(), 0.08, in_python((1.0, 2.0, 0.9)), **rules).summary()
    summary = sheets("out.xlsx")["Summary"]
    assert pairs(summary)["Present value of profit"] == pytest.approx(expected["pv_profit"])
    assert "set business to new" in text_of(summary)


def test_bad_settings_are_refused_and_the_basis_is_never_written_to(basis, tmp_path):
    assert "is an input" in mortality("profit", basis, "-o", basis).err
    assert "For 8%, give 0.08" in mortality("profit", basis, "--discount-rate", 8).err
    assert "At age 5, term 10" in mortality("profit", basis, "--rate-ages", 5).err
    template_book(name="pension").save(pension := tmp_path / "pension.xlsx")
    assert "Give its ages in rate_ages" in mortality("profit", pension, "--target-margin", "5%").err
