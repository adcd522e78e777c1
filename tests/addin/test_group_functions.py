import numpy as np
import pandas as pd
import pytest

import mortality_engine as me
from mortality_addin.formulas.errors import ERROR_MARK
from support.populations import two_sexes
from support.xlwings_server import cells_of, udf

SEXES = two_sexes(0.3, years=range(1995, 2020), ages=range(60, 75))


def named():
    return [[sex, udf("MORT_DATA", cells_of(data.deaths), cells_of(data.exposure))] for sex, data in SEXES.items()]


@pytest.mark.parametrize("model", ["lc", "li_lee", "auto"])
def test_a_books_risk_in_cells_is_that_of_the_group(model):
    group = udf("MORT_FIT_GROUP", named(), model)
    men, women = (udf("MORT_PROJECT_GROUP", group, sex) for sex in ("Male", "female"))
    rows = [["policy_id", "product", "sex", "age", "benefit"], *([sex, "annuity", sex, 65.0, 1.0] for sex in SEXES)]
    risk = udf("MORT_RESERVE_RISK", udf("MORT_VALUATION", rows, "2020-01-01", 0.03, men, women), None, 200)
    projections = me.fit_group(SEXES, model).project()
    totals = me.value_policies(pd.DataFrame(rows[1:], columns=rows[0]), projections, 0.03, "2020-01-01").simulate(200)
    assert [row[1] for row in risk[1:]] == pytest.approx(me.risk_measures(totals)["var"].tolist(), rel=1e-10)


def test_a_members_parameters_on_a_reference():
    (_, scheme), (_, country) = named()
    group = udf("MORT_FIT_GROUP", [["scheme", scheme]], "li_lee", 60, 70, country)
    dynamics = udf("MORT_PARAMETERS", udf("MORT_GROUP_MEMBER", group, "scheme"), "dynamics")
    own, wider = (me.MortalityData(data.deaths, data.exposure) for data in SEXES.values())
    fit = me.fit_group({"scheme": own}, "li_lee", ages=(60, 70), reference=wider)["scheme"]
    np.testing.assert_allclose([row[1:] for row in dynamics[1:]], fit.parameters["dynamics"])


def test_slips_are_explained():
    rows = named()
    group = udf("MORT_FIT_GROUP", rows, "lc")
    for call, message in [
        (("MORT_PROJECT_GROUP", group, "total"), "Choose from: male, female"),
        (("MORT_FIT_GROUP", [rows[0], ["MALE", rows[1][1]]]), "not all different"),
        (("MORT_FIT_GROUP", [rows[0], ["female", "oops"]]), "not a result of MORT_DATA"),
        (("MORT_FIT_GROUP", rows, "li_lee", None, None, [[rows[0][1]] * 3]), "3 references"),
    ]:
        assert (text := udf(*call)).startswith(ERROR_MARK)
        assert message in text
