"""Plain files stay readable, and units, kinds and codes are not lost in another language or another reader."""

import pandas as pd
import pytest

import mortality_engine as me
from mortality_engine.files.grid import Grid
from mortality_engine.readers.policies import policies_in
from mortality_engine.readers.scales import scale_in
from support.files import answers, written

POLICY = "policy_id,product,sex,age,{}\nA,annuity,F,70,100\n"
CURVE = "{}\nterm,{}\n1,0.02\n2,0.04\n"


@pytest.mark.parametrize(
    ("words", "factor"),
    [
        *((words, 1) for words in ("US$", "kr", "R$", "z\u0142", "at 31/12/2024", "Dec 2024", "total", "1")),
        *(("4-weekly", 13), ("per m\u00e5ned", 12), ("per kwartaal", 4), ("tkr", 1000), ("tys. z\u0142", 1000)),
    ],
)
def test_words_beside_a_benefit(tmp_path, words, factor):
    assert me.read_policies(written(tmp_path, POLICY.format(f"Benefit ({words})")))["benefit"][0] == 100 * factor


def test_a_number_before_a_period_is_no_footnote(tmp_path):
    with pytest.raises(me.MortalityError, match="'3', which are not understood"):
        me.read_policies(written(tmp_path, POLICY.format("benefit (3-monthly)")))


@pytest.mark.parametrize("title", ["Monatsrenten 2024", "Maandbedragen", "Kwoty miesi\u0119czne", "Rendite mensili"])
def test_a_title_that_gives_a_period_is_asked_about(tmp_path, title):
    file = written(tmp_path, f"{title}\n" + POLICY.format("benefit"))
    quoted = answers(lambda: me.read_policies(file))
    assert [me.read_policies(file, **one)["benefit"][0] for one in quoted] == [1200, 100]


@pytest.mark.parametrize(
    ("title", "factor"), [("Bedragen x \u20ac 1.000", 1e3), ("Valores em R$ mil", 1e3), ("Betr\u00e4ge in Cent", 0.01)]
)
def test_a_title_that_gives_a_scale_is_asked_about(tmp_path, title, factor):
    file = written(tmp_path, f"{title}\n" + POLICY.format("benefit"))
    assert me.read_policies(file, **answers(lambda: me.read_policies(file))[0])["benefit"][0] == 100 * factor


@pytest.mark.parametrize("title", ["Rates for pensions paid monthly", "Taux technique en pourcentage: 2"])
def test_a_title_about_payments_or_interest_leaves_a_table_alone(tmp_path, title):
    assert me.read_table(written(tmp_path, f"{title}\nage,qx\n40,0.001\n41,0.002\n")).q[40] == 0.001


def test_a_swap_curve_may_hold_spot_rates_or_par_yields(tmp_path):
    file = written(tmp_path, CURVE.format("Swap curve", "rate"))
    assert answers(lambda: me.read_yield_curve(file)) == [{"columns": "rate=spot"}, {"columns": "rate=par"}]


def test_how_often_a_file_is_made_is_not_asked_about(tmp_path):
    file = written(tmp_path, "Annuity book: monthly extract\n" + POLICY.format("benefit"))
    assert me.read_policies(file)["benefit"][0] == 100


def test_the_name_of_a_sheet_is_a_title(tmp_path):
    frame = pd.read_csv(written(tmp_path, POLICY.format("benefit")))
    frame.to_excel(tmp_path / "book.xlsx", sheet_name="Monthly pensions", index=False)
    with pytest.raises(me.MortalityError, match="benefit=benefit monthly"):
        me.read_policies(tmp_path / "book.xlsx")


def test_an_age_at_a_date_must_be_that_of_the_valuation():
    rows = [["policy_id", "product", "sex", "Age (at 31/12/2024)", "benefit"], ["A", "annuity", "F", 70, 1]]
    assert policies_in([Grid("book", rows)], pd.Timestamp("2025-01-01").date())["age"][0] == 70
    with pytest.raises(me.MortalityError, match="31 12 2024"):
        policies_in([Grid("book", rows)], pd.Timestamp("2026-12-31").date())


def test_mixed_currencies_are_warned_of(tmp_path):
    text = "policy_id,product,sex,age,benefit,Devise\nA,annuity,F,70,1,EUR\nB,annuity,F,70,1,CHF\n"
    with pytest.warns(me.MortalityWarning) as caught:
        me.read_policies(written(tmp_path, text))
    assert "holds CHF, EUR" in str(caught[0].message)


@pytest.mark.parametrize(
    ("title", "heading", "spot"),
    [
        *((title, "rate", (1.02 * 1.04) ** 0.5 - 1) for title in ("Termijnrente", "Tipos a plazo", "Stopy terminowe")),
        *((title, "rate", 0.04) for title in ("Ultimate forward rate 3.3%", "Rolled forward", "Terminal bonus basis")),
        *(("Basis", heading, 0.04) for heading in ("spot (with VA)", "yield (gilts)", "spot (31/12/2024)")),
        ("Basis cont.", "spot", 0.04),
    ],
)
def test_the_kind_of_a_curve(tmp_path, title, heading, spot):
    assert me.read_yield_curve(written(tmp_path, CURVE.format(title, heading))).spot[2] == pytest.approx(spot)


def test_a_steep_curve_is_read_with_a_warning(tmp_path):
    with pytest.warns(me.MortalityWarning, match=r"2\.00% to 13\.00%"):
        assert me.read_yield_curve(written(tmp_path, "term,spot\n1,0.02\n10,0.13\n")).spot[10] == 0.13


@pytest.mark.parametrize("title", ["Tasas por mil", "Zgony na 1000 os\u00f3b", "D\u00f8de pr. 1000"])
def test_a_title_gives_the_scale_of_a_table(tmp_path, title):
    assert me.read_table(written(tmp_path, f"{title}\nage,qx\n40,0.9\n41,1.1\n")).q[40] == pytest.approx(0.0009)


@pytest.mark.parametrize("words", ["en pourcentage", "proc.", "prosent"])
def test_percent_in_a_scale(tmp_path, words):
    scale = me.read_scale(written(tmp_path, f"age,improvement ({words})\n60,0.5\n61,0.5\n"))
    assert scale.rates.to_numpy() == pytest.approx(0.005)


@pytest.mark.parametrize(("read", "heading"), [(me.read_table, "qx (5-year)"), (me.read_scale, "AA (per decade)")])
def test_rates_for_several_years_are_not_yearly(tmp_path, read, heading):
    with pytest.raises(me.MortalityError, match="must be for a whole year"):
        read(written(tmp_path, f"age,{heading}\n60,0.05\n61,0.06\n"))


@pytest.mark.parametrize("other", "VN")
def test_m_beside_another_sex_is_no_central_rate(tmp_path, other):
    file = written(tmp_path, f"age,M,{other}\n60,0.009,0.005\n61,0.01,0.006\n")
    with pytest.raises(me.MortalityError, match="2 tables"):
        me.read_table(file, "male", rates="q")
    assert me.read_table(file, "male", rates="q", part="M").q[60] == 0.009
    assert me.read_table(file, "male", rates="q", columns=f"M=male; {other}=female").q[60] == 0.009


@pytest.mark.parametrize(("heading", "yes", "no"), [("Statut (vivant)", 1, 0), ("Status (active)", "Y", "N")])
def test_a_flag_under_words_that_may_reverse_it(heading, yes, no):
    frame = pd.DataFrame({"entry age": 60.5, "exit age": 62.5, heading: [yes, yes, no]})
    read = [me.read_histories(frame, **one) for one in answers(lambda: me.read_histories(frame))]
    assert [histories.summary()["deaths"].sum() for histories in read] == [2, 1]


def test_a_title_about_exposure_leaves_the_deaths_alone(tmp_path):
    file = written(tmp_path, "Exposure in thousands\nyear,age,deaths,exposure\n2020,65,20,5\n2020,66,22,5\n")
    data = me.read_data(file, **answers(lambda: me.read_data(file))[0])
    assert data.m.loc[65, 2020] == 0.004


@pytest.mark.parametrize("title", ["Rates in percent", "Monthly lapse rates"])
def test_the_title_of_a_lapse_scale(title):
    with pytest.raises(me.MortalityError, match="may apply to it"):
        scale_in([Grid("lapses", [[title], ["year", "lapse"], [1, 0.5]])], "lapses")


def test_a_file_of_improvement_has_its_own_options(tmp_path):
    table = written(tmp_path, "age,q\n99,0.5\n100,1\n")
    scale = written(tmp_path, "age,Low,High\n99,0.01,0.02\n100,0,0\n", "scale.csv")
    with pytest.raises(me.MortalityError, match="set improvement_part to one of Low, High"):
        me.read_table(table, improvement=scale, base_year=2020)
    assert me.read_table(table, improvement=scale, base_year=2020, improvement_part="High").q.loc[99, 2021] == 0.49
    with pytest.raises(me.MortalityError, match="improvement_part has no use"):
        me.read_table(table, improvement=0.01, base_year=2020, improvement_part="High")
