import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mortality_engine as me

AGES = np.arange(40, 121)
EFFECTS = {"smoker": {"no": 0.9, "yes": 1.8}, "band": {"1": 1.2, "2": 1.0, "10": 0.7}}


def force_table(level=1.0):
    return me.LifeTable(pd.Series(1 - np.exp(-level * 0.008 * 1.1 ** (AGES - 65)), AGES))


def simulated(n, seed, on_q=False, female_level=1.0):
    """Lives followed for up to five years of age, each year's death drawn by itself."""
    random = np.random.default_rng(seed)
    lives = pd.DataFrame({name: random.choice(list(values), n) for name, values in EFFECTS.items()})
    lives["sex"] = random.choice(["male", "female"], n)
    factor = np.prod([lives[name].map(values) for name, values in EFFECTS.items()], axis=0)
    entry = random.integers(65, 86, n)
    exit, died = entry + 5.0, np.zeros(n, bool)
    for year in range(5):
        m = 0.008 * 1.1 ** (entry + year - 65) * np.where(lives["sex"] == "female", female_level, 1)
        force = -np.log(1 - factor * (1 - np.exp(-m))) if on_q else factor * m
        wait = random.exponential(1 / force)
        dying = ~died & (wait < 1)
        exit[dying], died = (entry + year + wait)[dying], died | dying
    return lives.assign(entry_age=entry, exit_age=exit, died=died * 1, amount=random.lognormal(8, 1.0, n))


def rated(lives, columns=tuple(EFFECTS), reference=None, **options):
    histories = lives if isinstance(lives, me.Histories) else me.read_histories(lives)
    return me.rating_factors(histories, reference or force_table(), columns, **{"sex": "total", "year": 2020} | options)


def true_multipliers(classes):
    return np.prod([classes[name].map(values) for name, values in EFFECTS.items()], axis=0)


@pytest.fixture(scope="module")
def lives():
    return simulated(4000, 1)


@pytest.fixture(scope="module")
def many():
    return me.read_histories(simulated(200_000, 2, on_q=True).assign(portfolio=np.arange(200_000) % 100))


def test_known_multipliers_of_q_are_recovered(many):
    classes = rated(many)
    truth = true_multipliers(classes)
    assert classes["band"].tolist()[:3] == ["1", "2", "10"]
    assert classes["multiplier"].to_numpy() == pytest.approx(truth, rel=0.02)
    assert ((classes["lower"] < truth) & (truth < classes["upper"])).all()
    # The multiplier of the force would not do for the heaviest class.
    assert classes["actual_to_expected"].max() > classes["upper"].max()


@pytest.mark.parametrize("by", ["lives", "amounts"])
def test_limits_cover_the_truth_as_often_as_they_claim(many, by):
    covered = []
    for portfolio in many.portfolios().values():
        classes = rated(portfolio, by=by, level=0.8)
        truth = true_multipliers(classes)
        covered.append((classes["lower"] < truth) & (truth < classes["upper"]))
    assert np.mean(covered) == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize("by", ["lives", "amounts"])
def test_effects_are_those_of_a_glm_with_a_row_for_each_life(lives, by):
    import statsmodels.api as sm

    hazard = np.concatenate([[0], np.cumsum(0.008 * 1.1 ** (AGES - 65))])
    exit = np.where(
        lives["died"], np.maximum(lives["exit_age"], lives["exit_age"] // 1 + 1 / 365.25), lives["exit_age"]
    )
    expected = np.interp(exit, np.arange(40, 122), hazard) - hazard[lives["entry_age"] - 40]
    design = np.column_stack([np.ones(4000), lives["smoker"] == "no", lives["band"] == "2", lives["band"] == "10"])
    weights = lives["amount"] if by == "amounts" else None
    model = sm.GLM(lives["died"], design, sm.families.Poisson(), exposure=expected, var_weights=weights)
    fit = model.fit(cov_type="HC0" if by == "amounts" else "nonrobust")
    effects = rated(lives, by=by, part="effects").dropna(subset="lower")
    assert effects["effect"].to_numpy() == pytest.approx(np.exp(fit.params), rel=1e-7)
    errors = np.log(effects["upper"] / effects["effect"]).to_numpy() / 1.959964
    # By amounts, ours takes the variance from the model, and the sandwich from the deaths that happened.
    assert errors == pytest.approx(fit.bse, rel=0.25 if by == "amounts" else 1e-5)


def test_one_class_is_actual_to_expected_with_the_classical_credibility(lives):
    histories = me.read_histories(lives)
    (row,) = rated(histories, ()).itertuples()
    total = me.actual_to_expected(histories.exposure("total", year=2020), force_table()).loc["total"]
    assert (row.actual, row.expected, row.exposure) == pytest.approx(total[["actual", "expected", "exposure"]].tolist())
    assert row.credibility == pytest.approx(np.sqrt(lives["died"].sum() / 1082.2), rel=1e-4)


@settings(max_examples=5)
@given(st.floats(1e-3, 1e7))
def test_equal_amounts_of_any_size_give_the_result_by_lives(amount):
    histories, shown = (
        me.read_histories(simulated(600, 4).assign(amount=amount)),
        ["multiplier", "lower", "credibility"],
    )
    pd.testing.assert_frame_equal(rated(histories, by="amounts")[shown], rated(histories)[shown], rtol=1e-7)


def test_each_sex_is_measured_against_its_own_table():
    histories = me.read_histories(simulated(30_000, 5, female_level=0.5))
    tables = {"male": force_table(), "female": force_table(0.5)}
    women, men = rated(histories, "Gender", tables, sex=None)["multiplier"]
    assert women == pytest.approx(men, rel=0.08)
    assert rated(histories, "smoker", tables, sex="female")["sex"].tolist() == ["female", "female"]
    with pytest.raises(me.MortalityError, match="no female reference"):
        rated(histories, "smoker", {"male": force_table()})


def test_blanks_come_last_and_spellings_are_one_class(lives):
    smoker = lives["smoker"].mask(lives.index % 7 == 0).mask(lives.index % 7 == 1, lives["smoker"].str.upper() + " ")
    classes = rated(
        lives.assign(smoker=smoker, band=lives["band"] + np.where(lives.index % 2, ".0", "")), ["Smoker", "band"]
    )
    assert classes["Smoker"].isna().tolist() == [False] * 6 + [True] * 3
    assert classes["actual"].sum() == lives["died"].sum()


def test_a_class_that_was_not_observed_follows_from_the_others(lives):
    classes = rated(lives[(lives["smoker"] == "no") | (lives["band"] != "10")]).iloc[-1]
    assert (classes["exposure"], classes["note"][:7]) == (0, "No life")
    assert classes["lower"] < 1.8 * 0.7 < classes["upper"]


def test_a_value_with_no_deaths_is_not_given_a_multiplier_of_zero(lives):
    rare = lives.assign(band=lives["band"].mask((lives["died"] == 0) & (lives.index < 20), "rare"))
    with pytest.warns(me.MortalityWarning, match="band rare has no deaths, against .* and is rated as 1"):
        classes = rated(rare, "band").set_index("band")
    assert classes.loc["rare", "multiplier"] == pytest.approx(classes.loc["1", "multiplier"], rel=0.02)
    assert classes.loc["rare", "credibility"] == 0


def test_effects_that_do_not_multiply_are_warned_of(lives):
    flipped = lives["smoker"].mask(lives["band"] == "1", lives["smoker"].map({"yes": "no", "no": "yes"}))
    with pytest.warns(me.MortalityWarning, match="do not describe these classes"):
        rated(lives.assign(smoker=flipped))


def test_classes_whose_deaths_cannot_fix_the_effects_are_refused(lives):
    two = lives[lives["band"] != "10"]
    a, b = two["smoker"] == "yes", two["band"] == "1"
    with pytest.raises(me.MortalityError, match="have no deaths"):
        rated(two.assign(died=two["died"] * (a == b))[a | ~b])


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        (["smokes"], {}, "no column 'smokes' to rate on. It has: sex, portfolio, smoker"),
        (["amount"], {}, "add a column of its bands"),
        (["number"], {}, "4,000 different values"),
        (["smoker", "twin"], {}, "cannot be told apart"),
        (["smoker", "Smoker"], {}, "named twice"),
        (["empty"], {}, "is blank"),
        (["note"], {}, "its own column note"),
        (["smoker"], {"sex": None}, "more than one sex"),
        (["smoker"], {"ages": (20, 30)}, "No life is observed at an age"),
        (["smoker"], {"level": 95}, "between 0 and 1"),
    ],
)
def test_bad_requests_are_explained(lives, columns, options, message):
    with pytest.raises(me.MortalityError, match=message):
        rated(lives.assign(number=lives.index, twin=lives["smoker"], empty=None), columns, **options)


def test_the_result_serves_as_the_assumptions_of_a_valuation(lives):
    classes = rated(lives.assign(smoker=lives["smoker"].mask(lives.index % 5 == 0)), ["sex", "smoker", "band"])
    book = pd.DataFrame({"sex": ["male", "female"], "smoker": ["Yes", None], "band": [10, 2]})
    book = book.assign(policy_id=[1, 2], product="term_life", age=70, term=1, benefit=1.0, premium=0.0)
    valuation = me.value_policies(book, force_table(), 0.0, "2020-01-01", assumptions=classes)
    multiplier = classes.fillna({"smoker": ""}).set_index(["sex", "smoker", "band"])["multiplier"]
    expected = multiplier[[("male", "yes", "10"), ("female", "", "2")]].to_numpy() * force_table().q[70]
    assert valuation.reserves["pv_benefits"].to_numpy() == pytest.approx(expected)
