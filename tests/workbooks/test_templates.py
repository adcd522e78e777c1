"""The templates of `mortality new`, run as they are and as a user would change them."""

import re

import pandas as pd
import pytest
from openpyxl import load_workbook

from mortality_engine.reserving.policy_columns import HEADINGS
from mortality_workbooks.basis import template
from mortality_workbooks.basis.reading import BASIS_GROUPS
from mortality_workbooks.basis.samples import without_sample_fit
from mortality_workbooks.sample import mixed_policies, sample_table
from mortality_workbooks.settings.registry import settings_of
from support.commands import mortality, sheets, text_of


def run_edited(folder, name, policy_id=None, **settings):
    mortality("new", path := folder / "basis.xlsx", "--template", name)
    book = load_workbook(path)
    for label, value, *_ in book["Settings"].iter_rows():
        if label.value in settings:
            value.value = settings.pop(label.value)
    assert not settings
    book["Policies"].delete_rows(42, 200)
    book["Policies"]["A41"] = policy_id or book["Policies"]["A41"].value
    book.save(path)
    return mortality("run", path, "-o", folder / "out.xlsx")


@pytest.mark.parametrize("name", ["term", "pension"])
def test_a_template_on_tables_runs_with_no_warning_and_shows_few_settings(name, tmp_path):
    mortality("new", path := tmp_path / "basis.xlsx", "--template", name)
    finished = mortality("run", path, "-o", tmp_path / "out.xlsx")
    assert (finished.status, finished.err) == (0, "")
    assert "Classes" in sheets(tmp_path / "out.xlsx")
    every = settings_of(*BASIS_GROUPS)
    shown, more = (
        [row[0] for row in sheets(path)[sheet] if row[0] in every] for sheet in ("Settings", "More settings")
    )
    assert len(shown) < 35
    assert sorted(shown + more) == sorted(every)


def test_own_policies_on_a_synthetic_table_are_a_warning(tmp_path):
    sample_table().to_csv(tmp_path / "published.csv", index=False)
    own = {"table": "published.csv", "followed_by": None, "followed_at": None, "yield_curve": None, "interest": 0.03}
    finished = run_edited(tmp_path, "pension", "A1", **own)
    assert finished.status == 0
    assert re.findall(r"valued on the template's sheet (.+?)\.", finished.err) == ["Synthetic dependants"]


def test_naming_a_table_is_all_that_the_default_template_needs(tmp_path):
    sample_table().to_csv(tmp_path / "published.csv", index=False)
    finished = run_edited(tmp_path, "mixed", table="published.csv")
    assert finished.status == 0, finished.err
    assert "no use for the template's data, model, " in finished.out
    assert "Mortality: published" in text_of(sheets(tmp_path / "out.xlsx")["Summary"])


def test_a_setting_of_the_fit_that_the_user_chose_is_still_refused_with_a_table(tmp_path):
    sample_table().to_csv(tmp_path / "published.csv", index=False)
    assert "A table has no use for model. " in run_edited(tmp_path, "mixed", table="published.csv", model="cbd").err


def test_a_table_that_borrows_a_trend_keeps_the_settings_of_its_fit():
    grids = template.template_book(name="term").grids()
    kept, note = without_sample_fit({"table": "Own", "trend_data": "Data", "model": "auto", "scenarios": 1000}, grids)
    assert (len(kept), note) == (4, "")


def test_the_read_me_explains_every_column():
    words = set(re.findall(r"\w+", text_of(template.template_book(name="term").sheets[0].values())))
    assert HEADINGS.keys() <= words


def test_a_group_of_settings_needs_no_heading_of_its_own(monkeypatch):
    monkeypatch.delitem(template._SECTIONS, "Lapses and commission")
    labels = [row[0] for row in template.template_book(name="term").sheets[1].values() if row]
    assert labels[labels.index("Lapses") + 1] == "lapses"


def test_the_mixed_policies_are_those_that_the_benchmarks_have_always_had():
    policies = mixed_policies()
    assert (policies["benefit"].sum(), policies["date_of_birth"].max()) == (13725620, pd.Timestamp("1994-08-23"))
