"""`mortality compare`, and the Summary beside last year's."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

import mortality_engine as me
from mortality_workbooks.sample import mixed_policies
from mortality_workbooks.sheets.charts import WaterfallChart
from support.commands import mortality, sheets, text_of
from support.tables import standard_ultimate

pytestmark = pytest.mark.filterwarnings("ignore::mortality_engine.MortalityWarning")

BOOK = mixed_policies(24)
BOOK.loc[3, "policy_id"] = "=1+1"
EXITS = pd.DataFrame({"policy_id": BOOK["policy_id"][:2], "reason": ["death", "surrender"]})


def basis(path, policies, date, **settings):
    given = {"format": "mortality-engine basis 2", "valuation_date": date, "policies": "Policies", "table": "Table"}
    with pd.ExcelWriter(path) as writer:
        pd.Series(given | {"interest": 0.03} | settings).to_excel(writer, sheet_name="Settings", header=False)
        policies.to_excel(writer, sheet_name="Policies", index=False)
        standard_ultimate().q.to_excel(writer, sheet_name="Table")
        EXITS.to_excel(writer, sheet_name="Exits", index=False)
    for sheet in (book := load_workbook(path)):
        for cell in sheet["A"]:
            cell.data_type = "s" if cell.data_type == "f" else cell.data_type
    book.save(path)
    return path


@pytest.fixture(scope="module")
def years(tmp_path_factory):
    folder, names = tmp_path_factory.mktemp("years"), {"currency": "EUR", "basis_name": "Statutory reserve"}
    opening = basis(folder / "2025.xlsx", BOOK[:-1], dt.date(2026, 1, 1), **names)
    later = {"interest": 0.035, "quota_share": 0.2, "opening_basis": "2025.xlsx", "exits": "Exits"}
    closing = basis(folder / "2026.xlsx", BOOK[3:], dt.date(2027, 1, 1), **names, **later)
    before = me.value_policies(BOOK[:-1], standard_ultimate(), 0.03, "2026-01-01")
    after = me.value_policies(BOOK[3:], standard_ultimate(), 0.035, "2027-01-01", quota_share=0.2)
    return opening, closing, before, after


def rows_by_label(rows):
    return {row[0]: row[1:] for row in reversed(rows)}


def test_compare_writes_the_steps_that_python_gives(years, tmp_path):
    opening, closing, before, after = years
    run = mortality("compare", opening, closing, "-o", tmp_path / "out.xlsx")
    assert "do not say why 1 policy left" in run.err
    book, steps = sheets(tmp_path / "out.xlsx"), me.analysis_of_change(before, after, exits=EXITS)
    rows = rows_by_label(book["Movement"])
    assert rows["Deaths, against expected"][0] == pytest.approx(steps["deaths"])
    assert f"{steps['interest']:,.2f}" in run.out
    assert rows["Reserve at 2027-01-01"][2:4] == pytest.approx([after.ceded.total, after.net.total])
    assert [rows[name][0] for name in ("In force at 2026-01-01", "Ended by death", "Lapsed")] == [23, -1, -1]
    assert rows["The steps add up"][0] == "yes"
    assert all(words in text_of(book["Movement"]) for words in ("interest: was 3%, is 3.5%", "Reviewed by", "in EUR"))
    header, *policies = book["Movement by policy"]
    assert {row[0] for row in policies} == set(BOOK["policy_id"])
    changes = np.abs([row[-1] - row[1] for row in policies])
    assert (np.diff(changes) <= 1e-6).all()
    assert sum(row[header.index("Deaths")] for row in policies) == pytest.approx(steps["deaths"])
    total = next(row for row in book["Movement by group"] if row[0] == "Total")
    assert total[2] == pytest.approx(before.total)
    assert load_workbook(tmp_path / "out.xlsx")["Movement"]._charts


def test_the_expected_numbers_of_deaths_and_lapses(tmp_path):
    book = BOOK[["policy_id"]].assign(product="whole_life", sex="M", dob="1946-01-01", benefit=100, premium=5)
    book = book.assign(issue_date="2000-01-01", frequency=2)
    opening = basis(tmp_path / "a.xlsx", book, dt.date(2026, 1, 1), lapses=0.19)
    closing = basis(tmp_path / "b.xlsx", book[2:], dt.date(2027, 1, 1), lapses=0.19, exits="Exits")
    mortality("compare", opening, closing, "-o", tmp_path / "out.xlsx")
    rows, q = {row[0]: row[1:3] for row in sheets(tmp_path / "out.xlsx")["Movement"]}, standard_ultimate().q[80]
    # A tenth of the survivors lapse after each half-year.
    assert rows["Had a death"] == pytest.approx([1, 24 * (q / 2 + 0.9 * q / 2)])
    assert rows["Lapsed"] == pytest.approx([1, 24 * (0.1 * (1 - q / 2) + 0.09 * (1 - q))])


def test_the_summary_has_last_year_beside_this_and_only_the_parts_to_sign_print(years, tmp_path):
    _, closing, before, after = years
    assert mortality("run", closing, "-o", tmp_path / "out.xlsx").status == 0
    rows = sheets(tmp_path / "out.xlsx")["Summary"]
    labelled = rows_by_label(rows)
    assert labelled["Reserve"][:3] == pytest.approx([after.total, before.total, after.total - before.total])
    assert labelled["Retained"][:2] == pytest.approx([after.net.total, before.total])
    assert labelled["Total"][1:3] == pytest.approx([after.total, before.total])
    assert {"Statutory reserve, in EUR", "New mortality", "Prepared by", "Reviewed by"} <= labelled.keys()
    assert "best-estimate" not in text_of(rows).lower()
    book = load_workbook(tmp_path / "out.xlsx")
    assert not book["Summary"].print_area
    assert book["Reserves"][book["Reserves"].print_area.partition("!")[2].replace("$", "")].value is None


def test_bases_that_cannot_be_compared_are_refused_and_no_input_is_overwritten(years, tmp_path):
    opening, closing, *_ = years
    in_pounds = basis(tmp_path / "pounds.xlsx", BOOK, dt.date(2027, 1, 1), currency="GBP")
    broken = basis(tmp_path / "broken.xlsx", BOOK, dt.date(2025, 1, 1), interest="high")
    for arguments, words in (
        (("compare", closing, opening, "-o", tmp_path / "out.xlsx"), "after the closing one"),
        (("compare", opening, in_pounds, "-o", tmp_path / "out.xlsx"), "in EUR and the closing one in GBP"),
        (("compare", broken, closing, "-o", tmp_path / "out.xlsx"), f"The opening basis, {broken}: 1 fault"),
        (("run", closing, "-o", opening), "is an input"),
    ):
        run = mortality(*arguments)
        assert (run.status, words in run.err) == (1, True), run.err
    assert not (tmp_path / "out.xlsx").exists()


def test_a_waterfall_step_that_crosses_zero_has_a_part_on_each_side():
    bars = WaterfallChart("", pd.DataFrame({"amount": [10.0, 5, -20, -3, 2, -6]})).data()
    assert bars["foot"].tolist() == [0, 10, 0, -5, -6, 0]
    assert bars.iloc[2][["fall", "fall below zero"]].tolist() == [15, -5]
    assert bars.iloc[4][["rise", "rise below zero"]].tolist() == [0, -2]


def test_the_summary_names_the_improvement_and_its_base_year(tmp_path):
    path = basis(tmp_path / "basis.xlsx", BOOK, dt.date(2026, 1, 1), improvement=0.0125, base_year=1980)
    run = mortality("run", path, "-o", tmp_path / "out.xlsx")
    assert "Wrote" in run.out, run.err
    assert "(improved by 1.25% a year from 1980)" in sheets(tmp_path / "out.xlsx")["Summary"][1][0]


def test_exits_may_head_their_ids_as_the_policies_do(tmp_path):
    members, named = BOOK.rename(columns={"policy_id": "Member No"}), {"columns": "Member No=policy_id"}
    (tmp_path / "left.csv").write_text(f"Member No,Reason\n{members['Member No'][0]},Died\n")
    opening = basis(tmp_path / "2025.xlsx", members, dt.date(2026, 1, 1), **named)
    closing = basis(tmp_path / "2026.xlsx", members[1:], dt.date(2027, 1, 1), **named)
    mortality("compare", opening, closing, "--exits", tmp_path / "left.csv", "-o", tmp_path / "out.xlsx")
    assert rows_by_label(sheets(tmp_path / "out.xlsx")["Movement"])["Ended by death"][0] == -1
