"""Policies, histories and curves: what is not understood is asked about, and each question has an answer."""

import datetime as dt
import re

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

import mortality_engine as me
from support.files import answers, written

START = "policy_id,product,sex,age"


def policies(folder, text, **options):
    return me.read_policies(written(folder, text + "\n"), **options)


def curve(folder, text, name="file.csv", **options):
    return me.read_yield_curve(written(folder, text + "\n", name), **options)


def book(folder, merged=(), **sheets):
    workbook = Workbook()
    workbook.remove(workbook.active)
    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    workbook.save(folder / "book.xlsx")
    return folder / "book.xlsx"


@pytest.mark.parametrize(
    ("heading", "cell", "name", "value"),
    [
        ("Benefit (mensuel)", 250, "benefit", 3000),
        ("monthly_amount", 250, "benefit", 3000),
        ("Benefit/month", 250, "benefit", 3000),
        ("benefit [per payment]", 250, "benefit", 1000),
        ("Sum assured (£'000)", 3, "benefit", 3000),
        ("Versicherungssumme in TEUR", 3, "benefit", 3000),
        ("amount (pence)", 12345, "benefit", 123.45),
        ("Laufzeit (Monate)", 30, "term", 2.5),
        ("term", "5y 6m", "term", 5.5),
        ("GuaranteeMths", 18, "guarantee", 1.5),
        ("months in force", 9, "duration", 0.75),
        ("escalation (bps)", 250, "escalation", 0.025),
        ("escalation % p.a.", 2.5, "escalation", 0.025),
        ("multiplier (%)", 150, "multiplier", 1.5),
        ("frequency (months)", 6, "frequency", 2),
    ],
)
def test_a_unit_is_understood(tmp_path, heading, cell, name, value):
    others = {other: own for other, own in {"benefit": 1, "frequency": 4}.items() if other != name}
    text = f"{START},{heading},{','.join(others)}\nA,annuity,F,67,{cell},{','.join(map(str, others.values()))}"
    assert policies(tmp_path, text)[name].tolist() == [value]


@pytest.mark.parametrize(
    ("text", "name", "values"),
    [
        (f"{START},benefit (netto)\nA,annuity,F,67,10", "benefit", [10]),
        (f"{START},benefit (月)\nA,annuity,F,67,10", "benefit", [10]),
        (f"Amounts in thousands\n{START},benefit\nA,annuity,F,67,10", "benefit", [10_000, 10]),
        (f"{START},benefit\nA,annuity,F,67,10\nAll pensions are monthly", "benefit", [120, 10]),
        (f"{START},benefit (monthly),term\nA,term_life,F,67,10,5", "benefit", [10]),
        (f"{START},benefit\nA,annuity,F,67,7.500\nB,annuity,F,67,800", "benefit", [7.5, 7500]),
        (f"{START},benefit\n1.5,annuity,F,67,7.500".replace(",", ";"), "benefit", [7.5, 7500]),
        (f"{START},benefit,multiplier (%)\nA,annuity,F,67,1,1.5", "multiplier", [0.015, 1.5]),
        (f"{START},benefit,fixed escalation\nA,annuity,F,67,1,0.02", "benefit", [1, 1]),
        (f"{START},benefit,amount\nA,annuity,F,67,1,2", "benefit", [1]),
        (f"{START},benefit,term,term unit\nA,annuity,F,67,1,60,months", "term", [5, 60]),
        (f"{START},benefit (EUR),premium ($),term\nA,term_life,F,67,1,2,5", "premium", [2]),
        ("id,product,sex (beneficiary),age,benefit\nA,annuity,M,67,1", "sex", ["male"]),
        ("id,product,Sexo,age,benefit\nA,annuity,M,67,1", "sex", ["male", "female"]),
        (f"{START},benefit\nA,annuity,V,67,1\nB,annuity,M,67,1", "sex", ["female", "male"]),
    ],
    ids=range(15),
)
@pytest.mark.filterwarnings("ignore::mortality_engine.MortalityWarning")
def test_a_doubt_is_asked_about_and_each_quoted_setting_settles_it(tmp_path, text, name, values):
    found = [policies(tmp_path, text, **answer)[name][0] for answer in answers(lambda: policies(tmp_path, text))]
    assert found == values


def test_a_title_that_only_mentions_a_period_is_no_doubt(tmp_path):
    assert policies(tmp_path, f"Monthly extract, at 3%\n{START},benefit\nA,annuity,F,67,10")["benefit"][0] == 10


def test_a_unit_in_the_files_heading_still_holds_when_the_column_is_named(tmp_path):
    text = f"{START},Rente (mtl.),frequency\nA,annuity,F,67,10,12"
    assert policies(tmp_path, text, columns={"Rente (mtl.)": "benefit"})["benefit"][0] == 120
    assert policies(tmp_path, text, columns="Rente (mtl.)=benefit yearly")["benefit"][0] == 10


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Pension": "benefitt"}, "no column of policies"),
        ({"Pensoin": "benefit"}, "no heading, cell or sheet"),
        ({"benefit": "Pension"}, "heading first"),
        ({"Pension": "benefit fortnights"}, "'fortnights'"),
        ("Pension", "heading and its meaning"),
    ],
)
def test_a_mistaken_setting_is_refused(tmp_path, columns, message):
    with pytest.raises(me.MortalityError, match=message):
        policies(tmp_path, f"{START},Pension\nA,annuity,F,67,10", columns=columns)


def test_a_file_with_no_headings_ids_or_product(tmp_path):
    columns = "column A=sex (1=male, 2=female); column B=age; column 3=benefit; product=annuity; policy_id=row"
    found = policies(tmp_path, "2,67,10\n1,70,20", columns=columns)
    assert found.to_numpy().tolist() == [["1", "annuity", "female", 67, 10], ["2", "annuity", "male", 70, 20]]
    with pytest.raises(me.MortalityError, match="row 2, column 2"):
        policies(tmp_path, "2,67,10\n1,old,20", columns=columns)


@pytest.mark.parametrize(
    ("heading", "codes"),
    [("sex", "HM"), ("Sexe", "HF"), ("Geslacht", "MV"), ("sexo", "VM"), ("sex", "MK"), ("sex (1=M, 2=F)", "12")],
)
def test_the_letters_for_sex_are_decided_from_the_whole_column(tmp_path, heading, codes):
    text = f'id,product,"{heading}",age,benefit\nA,annuity,{codes[0]},67,1\nB,annuity,{codes[1]},67,1'
    assert policies(tmp_path, text)["sex"].tolist() == ["male", "female"]


def test_a_spouses_letter_is_decided_with_the_first_lifes(tmp_path):
    text = f"{START},benefit,spouse sex,spouse age,reversion\nA,annuity,H,67,1,M,65,0.5"
    assert policies(tmp_path, text)["second_sex"][0] == "female"


@pytest.mark.parametrize("since", ["duration\n10", "issue_date\n2015-12-31"])
def test_an_age_at_entry_is_carried_to_the_valuation_date(tmp_path, since):
    heading, cell = since.split()
    entered = policies(tmp_path, f"id,product,sex,Issue age,benefit,{heading}\nA,annuity,F,88,1,{cell}")
    table = me.LifeTable(pd.Series([0.5, 0.5, 1.0], [98, 99, 100]))
    assert me.value_policies(entered, table, 0.0, "2025-12-31").total == pytest.approx(1.75)


def test_a_remaining_term_is_counted_from_issue(tmp_path):
    assert policies(tmp_path, f"{START},benefit,term (remaining),duration\nA,term_life,F,50,1,4,6")["term"][0] == 10


def test_stacked_headings_and_merged_cells(tmp_path):
    rows = [
        ["Pensions in payment"],
        ["id", "product", "Member", None, "Spouse", None, "benefit", "reversion", "frequency"],
        [None, None, "sex", "age", "sex", "age", "per month", "%", None],
        ["A", "annuity", "M", 70, "F", 66, 100, 50, 12],
        ["B", None, "F", 71, "M", 73, 200, None, None],
    ]
    found = me.read_policies(book(tmp_path, ["A2:A3", "C2:D2", "E2:F2", "B4:B5", "H4:H5", "I4:I5"], Book=rows))
    shown = found[["product", "age", "second_age", "benefit", "reversion"]].to_numpy().tolist()
    assert shown == [["annuity", 70, 66, 1200, 0.5], ["annuity", 71, 73, 2400, 0.5]]


def test_several_sheets_are_read_together_or_apart_as_asked(tmp_path):
    cover = [["id", "product", "sex", "age", "benefit", "term"], ["A", "term_life", "M", 40, 9000, 10]]
    pensions = [["Title"], ["Rente", "age", "sex", "product", "id"], [70, 66, "F", "annuity", "B"]]
    file = book(tmp_path, Cover=cover, Pensions=pensions)
    both, one = answers(lambda: me.read_policies(file))
    assert me.read_policies(file, **one)["policy_id"].tolist() == ["A"]
    assert me.read_policies(file, **both, columns="Rente=benefit")["benefit"].tolist() == [9000, 70]
    pensions[2][1] = "old"
    with pytest.raises(me.MortalityError, match="Pensions!B3"):
        me.read_policies(book(tmp_path, Cover=cover, Pensions=pensions), **both, columns="Rente=benefit")


def test_a_sheet_or_column_that_is_not_read_is_named(tmp_path):
    cover = [["id", "product", "sex", "age", "benefit", None], ["A", "annuity", "M", 40, 9000, 0.02]]
    file = book(tmp_path, Cover=cover, Polisy=[["numer", "produkt", "kwota"], ["B", "renta", 5]])
    with pytest.warns(me.MortalityWarning) as caught:
        me.read_policies(file)
    assert re.search(
        "(?s)column F has no heading.*Nothing is taken from Polisy", " ".join(str(w.message) for w in caught)
    )
    assert me.read_policies(file, part="Cover", columns="Cover!F1=escalation")["escalation"][0] == 0.02


@pytest.mark.filterwarnings("ignore:.*left out as asked")
def test_a_part_is_a_range_or_the_rows_with_a_value(tmp_path):
    text = f"{START},benefit,status\nA,annuity,F,67,1,active\nB,annuity,F,67,1,lapsed\nC,annuity,F,67,1,active"
    (answer,) = answers(lambda: policies(tmp_path, text))
    assert policies(tmp_path, text, **answer)["policy_id"].tolist() == ["A", "C"]
    assert policies(tmp_path, text, part="A1:E3")["policy_id"].tolist() == ["A", "B"]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('A,annuity,F,67,1,"12 High St\nB,annuity,F,67,1,\nC,annuity,F,67,1,Rose Cottage"\n', "row 2, column 6.*quote"),
        ("A,annuity,F,67,1000,x\nB,annuity,F,67,10", "row 3.*cut off"),
        ("#REF!,annuity,F,67,1,\n", "error value"),
        ("A" * 32_768 + ",annuity,F,67,1,\n", "more than a cell can hold"),
    ],
    ids=["quote", "cut", "error", "long"],
)
def test_a_damaged_file_is_refused(tmp_path, body, message):
    with pytest.raises(me.MortalityError, match=message):
        me.read_policies(written(tmp_path, f"{START},benefit,address\n{body}"))


@pytest.mark.filterwarnings("ignore:.*not recognised")
def test_a_cell_may_have_several_lines(tmp_path):
    assert len(policies(tmp_path, f'{START},benefit,address\nA,annuity,F,67,1,"Flat 2,\n12 High St, Ely"')) == 1


@pytest.mark.parametrize(
    ("cells", "dates"),
    [
        (["250349", "141152"], ["1949-03-25"]),
        ([30450, 20651, 50748], ["1950-04-03", "1950-03-04", "1983-05-14"]),
        (["25/03/49", "14/11/52"], ["1949-03-25"]),
        ([dt.date(1950, 4, 3), "03/25/1949"], ["1950-03-04", "1950-04-03"]),
    ],
    ids=["six digits", "five digits", "no century", "half converted"],
)
def test_dates_in_doubt(tmp_path, cells, dates):
    rows = [["id", "product", "sex", "DOB", "benefit"], *([n, "annuity", "F", cell, 1] for n, cell in enumerate(cells))]
    file, found = book(tmp_path, Book=rows), []
    for answer in answers(lambda: me.read_policies(file)):
        if "day numbers" not in answer["columns"] or not isinstance(cells[0], str):
            found.append(str(me.read_policies(file, **answer)["date_of_birth"][0].date()))
    assert found == dates


def test_a_heading_gives_the_order_of_a_date_and_the_option_outranks_it(tmp_path):
    text = "id,product,sex,DOB (MM/DD/YYYY),benefit\nA,annuity,F,03/04/1950,1"
    assert [policies(tmp_path, text, day_first=first)["date_of_birth"][0].month for first in (None, True)] == [3, 4]


def test_a_code_that_a_heading_leaves_out_is_not_given_its_usual_meaning(tmp_path):
    with pytest.raises(me.MortalityError, match="'0' is not among the codes"):
        me.read_histories(written(tmp_path, "entry age,exit age,status (1=alive)\n60,61,1\n60,61,0\n"))


def test_histories_in_spanish_with_codes_and_months(tmp_path):
    text = "Sexo;Edad de entrada;Meses;Estado\nH;60,5;18;2\nM;70,0;6;1\n"
    columns = {"Meses": "time observed", "Estado": "status (1=other, 2=death)"}
    histories = me.read_histories(written(tmp_path, text), columns=columns)
    men, women = (histories.exposure(sex, year=2020) for sex in ("male", "female"))
    assert (men.deaths.sum().sum(), women.deaths.sum().sum(), women.exposure.sum().sum()) == (1, 0, 0.5)


@pytest.mark.parametrize(
    ("text", "factor"),
    [
        ("Laufzeit (Monate);Zinssatz\n12;1%\n24;3%", 1.03**-2),
        ("months,spot (bp)\n12,100\n24,300", 1.03**-2),
        ("tenor,zero rate\n3M,0.01\n2 years,0.03", 1.03**-2),
        ("term,forward\n1,0.01\n2,0.03", 1 / 1.01 / 1.03),
        ("Taux à terme\nmaturité,taux\n0,0.01\n1,0.03", 1 / 1.01 / 1.03),
        ("term,discount factor\n1,0.99\n2,0.95", 0.95),
        ("term,par yield\n1,0.01\n2,0.03", (1 - 0.03 / 1.01) / 1.03),
        ("term,spot (continuously compounded)\n1,0.01\n2,0.03", np.exp(-0.06)),
        ("Semi-annual compounding\nterm,spot\n1,0.01\n2,0.03", 1.015**-4),
        ("term,rate,type\n1,0.01,forward\n2,0.03,forward", 1 / 1.01 / 1.03),
        ("term,forward,spot\n1,0.01,0.01\n2,0.05,0.03", 1.03**-2),
    ],
    ids=range(11),
)
def test_the_kind_and_unit_of_a_curve(tmp_path, text, factor):
    assert curve(tmp_path, text).discount(2) == pytest.approx(factor, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "name", "rates"),
    [
        ("term,rate (%)\n1,0.01\n2,0.03", "file.csv", [0.0003, 0.03]),
        ("term,rate\n1,0.01\n2,0.18", "file.csv", [0.0018, 0.18]),
        ("Rates in percent\nterm,rate\n1,0.01\n2,0.03", "file.csv", [0.0003, 0.03]),
        ("term,rate\n1,0.03\n2,0.03", "forwards.csv", [0.03, 0.03]),
        ("term,rate\n2,0.01\n12,0.02\n24,0.03", "file.csv", [0.03, 0.01]),
        ("currency,term,rate\nEUR,1,0.01\nEUR,2,0.02\nUSD,1,0.03\nUSD,2,0.04", "file.csv", [0.02]),
    ],
    ids=range(6),
)
def test_a_curve_in_doubt(tmp_path, text, name, rates):
    found = [curve(tmp_path, text, name, **answer).spot[2] for answer in answers(lambda: curve(tmp_path, text, name))]
    assert found == pytest.approx(rates, rel=1e-12)
