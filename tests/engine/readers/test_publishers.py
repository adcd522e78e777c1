"""Publishers' layouts, each in a small file with synthetic figures; and exposure from population counts."""

import gzip

import pandas as pd
import pytest
from openpyxl import Workbook

import mortality_engine as me
from support.files import hmd_text, written

AGES = ("TOTAL", "UNK", "Y1", "Y2", "Y_LT1", "Y_OPEN")


def eurostat_tsv(years, value):
    rows = [(sex, age, geo) for sex in "FMT" for age in AGES for geo in ("BE", "SE")]
    lines = ["\t".join([f"A,NR,{','.join(row)}", *(value(*row, year) for year in years)]) for row in rows]
    return "\n".join(["freq,unit,sex,age,geo\\TIME_PERIOD\t" + "\t".join(f"{year} " for year in years), *lines, ""])


def deaths(sex, age, geo, year):
    return "0 " if age == "UNK" else ": " if year == 2019 else f"{10 + (sex == 'M') + 2 * (geo == 'SE')} ep"


def population(sex, age, geo, year):
    return "0 " if age == "UNK" else f"{1000 + 100 * (year - 2020)} "


def test_eurostats_deaths_and_population_on_1_january(tmp_path):
    (tmp_path / "estat_demo_magec.tsv.gz").write_bytes(gzip.compress(eurostat_tsv((2019, 2020, 2021), deaths).encode()))
    counts = written(tmp_path, eurostat_tsv((2019, 2020, 2021, 2022), population), "estat_demo_pjan.tsv")
    options = {"path": tmp_path / "estat_demo_magec.tsv.gz", "sex": "male", "exposure": counts}
    with pytest.raises(me.MortalityError, match="set population_at to start_of_year"):
        me.read_data(**options)
    with pytest.raises(me.MortalityError, match="set part to one of BE, SE"):
        me.read_data(**options, population_at="start_of_year")
    data = me.read_data(**options, population_at="start_of_year", part="SE")
    assert (data.ages.tolist(), data.deaths.loc[0].to_dict()) == ([0, 1, 2], {2020: 13, 2021: 13})
    assert data.exposure.loc[2].tolist() == [1050, 1150]
    assert "mean of the population" in data.notes[0]


def test_eurostats_sdmx_csv(tmp_path):
    lines = ["DATAFLOW,LAST UPDATE,freq,indic_de,sex,age,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"]
    for indicator, value in (("LIFEXP", "80"), ("PROBDEATH", "0.01"), ("DEATHRATE", "0.02")):
        start = f"ESTAT:DEMO_MLIFETABLE(1.0),01/02/24 23:00:00,A,{indicator},F"
        lines += [f"{start},Y{age},NL,{year},{value},p" for age in (60, 61) for year in (2020, 2021)]
    assert (me.read_table(written(tmp_path, "\n".join(lines))).q == 0.01).all(axis=None)
    with pytest.raises(me.MortalityError, match="row 7, column 9"):
        me.read_table(written(tmp_path, "\n".join(lines).replace("Y60,NL,2021,0.01", "Y60,NL,2021,x")))


def test_cdc_wonder(tmp_path):
    ages = (("< 1 year", "0", 50, 9000), ("1 year", "1", "Suppressed", 9100), ("2 years", "2", 12, "Not Applicable"))
    lines = [
        '"Notes"\t"Sex"\t"Sex Code"\t"Year"\t"Year Code"\t"Single-Year Ages"\t"Single-Year Ages '
        'Code"\tDeaths\tPopulation\tCrude Rate'
    ]
    for year in ("2022", "2023 (provisional)"):
        start = f'\t"Female"\t"F"\t"{year}"\t"{year[:4]}"'
        lines += [f'{start}\t"{age}"\t"{code}"\t{died}\t{alive}\tUnreliable' for age, code, died, alive in ages]
        lines += [
            f'{start}\t"Not Stated"\t"NS"\t11\tNot Applicable\tNot Applicable',
            f'"Total"{start}\t\t\t73\t18100\t4.0',
        ]
    file = written(tmp_path, "\n".join([*lines, '"---"', '"Dataset: Synthetic, 2018-2023"', ""]), "export.txt")
    with pytest.raises(me.MortalityError, match="set population_at to mid_year"):
        me.read_data(file)
    for options in ({"population_at": "mid_year"}, {"columns": {"Population": "exposure"}}):
        with pytest.warns(me.MortalityWarning, match="suppresses 2 counts"):
            data = me.read_data(file, **options)
        assert (data.sex, data.m.loc[0, 2023], data.weights[2022].tolist()) == ("female", 50 / 9000, [1, 0, 0])
        assert "mid-year" in data.notes[0]


def test_destatis_life_tables_of_two_periods(tmp_path):
    lines = ["Tabelle: 12621-0001", "Sterbetafel;;;;", ";männlich;;;;weiblich;;;"]
    lines.append(";" + "Sterbewahrscheinlichkeit [q(x)];;Durchlebte Jahre [L(x)];;" * 2)
    for period, rate in (("2020/22", "0,25"), ("2021/23", "0,125")):
        lines += [
            f"{period};;;;;;;;",
            *(f"{age};0,5;e;900;e;{rate};e;950;e" for age in ("0 Jahre", "1 Jahr", "2 Jahre")),
        ]
    file = written(tmp_path, "\n".join([*lines, "__________", "Stand: 01.02.2025 / 10:00:00"]))
    assert me.read_table(file, "female", part="2021/23").q.to_dict() == dict.fromkeys((0, 1, 2), 0.125)
    with pytest.raises(me.MortalityError, match="one of 2020/22 qx, 2021/23 qx"):
        me.read_table(file, "female")


def test_destatis_deaths_as_shown_and_population_as_flat_csv(tmp_path):
    ages = ("unter 1 Jahr", "1-Jährige", "2 Jahre und mehr", "Insgesamt")
    shown = ["Tabelle: 12613-0003", "Gestorbene: Deutschland, Jahre;;;", ";;2021;2022"]
    for sex, count in (("männlich", "7"), ("weiblich", "-")):
        shown += [f"{sex * (age == ages[0])};{age};{count};5" for age in ages]
    flat = ["time;1_variable_attribute_label;2_variable_attribute_label;value;value_unit;value_variable_label"]
    flat += [
        f"{2020 + n}-12-31;weiblich;{age};{100 + 20 * n};Anzahl;Bevölkerungsstand" for n in range(3) for age in ages
    ]
    files = [written(tmp_path, "\n".join(lines), f"{n}.csv") for n, lines in enumerate((shown, flat))]
    with pytest.raises(me.MortalityError, match="set population_at to end_of_year"):
        me.read_data(files[0], "female", exposure=files[1])
    data = me.read_data(files[0], "female", exposure=files[1], population_at="end_of_year")
    assert (data.deaths.loc[1].tolist(), data.exposure.loc[1].tolist(), data.open_age) == ([0, 5], [110, 130], 2)


def test_hmd_population_across_a_change_of_territory(tmp_path):
    counts = {1913: 100, "1914-": 120, "1914+": 300, 1915: 320}
    written(
        tmp_path, hmd_text("Deaths (period 1x1)", lambda y, a: f"{y} {a} 1 1 2", years=(1913, 1914)), "Deaths_1x1.txt"
    )
    text = hmd_text("Population size (abridged)", lambda y, a: f"{y} {a} 1 {counts[y]} 1", years=counts)
    written(tmp_path, text, "Population.txt")
    assert me.read_data(tmp_path, "male", population_at="start_of_year").exposure.loc[60].tolist() == [110, 310]


@pytest.mark.parametrize(
    ("part", "rate"), [("Euro", 0.01), ("EUR with VA", 0.011), ("GBP", 0.04), ("united kingdom, no adjustment", 0.04)]
)
def test_eiopas_workbook(tmp_path, part, rate):
    book = Workbook()
    for name, extra in (("RFR_spot_no_VA", 0), ("RFR_spot_with_VA", 0.001), ("VA", 9)):
        sheet = book.create_sheet(name)
        rows = [["Main menu", "Euro", "United Kingdom"], [None, "EUR_30_06_2024_SWP", "UK_30_06_2024_OIS"]]
        rows += [["Coupon_freq", 1, 1], ["UFR", 3.3, 3.3], ["VA", *[1e4 * extra or None] * 2]]
        for row in [[], *rows, *([term, 0.01 + extra, 0.04 + extra] for term in (1, 2))]:
            sheet.append([None, *row])
    book.save(tmp_path / "eiopa.xlsx")
    curve = me.read_yield_curve(tmp_path / "eiopa.xlsx", part=part)
    assert curve.spot.to_dict() == pytest.approx({1: rate, 2: rate})
    assert curve.name.endswith("VA, 2024-06-30")
    with pytest.raises(me.MortalityError, match="Choose from: Euro, United Kingdom"):
        me.read_yield_curve(tmp_path / "eiopa.xlsx")


def test_lifelibs_model_points_and_table(tmp_path):
    text = "policy_id,age_at_entry,sex,policy_term,policy_count,sum_assured,duration_mth\n"
    text += "1,40,M,10,3,1000,30\n2,50,F,10,1,1000,-6\n"
    with pytest.warns(me.MortalityWarning, match="taken as term_life"):
        policies = me.read_policies(written(tmp_path, text))
    assert policies[["age", "duration", "count"]].to_numpy().tolist() == [[42.5, 2.5, 3], [49.5, -0.5, 1]]
    rates = pd.DataFrame(
        [[age / 1000 + duration / 1e5 for duration in range(6)] for age in range(18, 121)], range(18, 121)
    )
    table = me.read_table(written(tmp_path, rates.rename_axis("Age").to_csv()))
    assert table.selected_at(40).q[[41, 47]].tolist() == [rates.loc[41, 1], rates.loc[47, 5]]
