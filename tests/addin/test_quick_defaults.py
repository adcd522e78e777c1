"""Excel cannot stop a formula, so one with its defaults must not start minutes of work. The benchmarks time them."""

import pytest

from mortality_addin.functions import validating
from support.xlwings_server import udf


@pytest.fixture
def asked(monkeypatch):
    studies = []
    monkeypatch.setattr(validating, "goodness_of_fit", lambda data, **settings: studies.append(settings))
    return studies


def test_the_default_study_of_large_data_is_cut_and_says_so():
    sample = udf("MORT_SAMPLE")
    statement = udf("MORT_GOF", sample, None, None, None, "statement", caller="[Quick]S!$A$1")
    assert "at ages 64-89 to 27 windows of 20 years" in statement[0][0]
    assert "leaves out m2" in udf("MORT_WHY", [["[Quick]S!$A$1", "=MORT_GOF(B1)", "Each model"]])


def test_named_models_and_small_studies_are_run_as_asked(asked):
    sample = udf("MORT_SAMPLE")
    udf("MORT_GOF", sample, "m2")
    udf("MORT_GOF", sample, None, 64.0, 89.0, None, [["years", "1961-2007"]])
    udf("MORT_GOF", sample, None, 50.0, 90.0)
    assert asked[0].keys() == {"models"}
    assert asked[1] == {"ages": (64, 89), "years": (1961, 2007)}
    assert asked[2]["ages"] == (50, 90)
