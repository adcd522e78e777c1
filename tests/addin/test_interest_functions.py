import pytest

import mortality_engine as me
from mortality_addin.formulas.errors import ERROR_MARK
from support.xlwings_server import MISSING, udf

SPOT = [["term", "spot"], [1.0, 0.02], [20.0, 0.025], [30.0, 0.09]]
OPTIONS = [["extrapolation", "eu_2027"], ["ufr", 0.033], ["last_liquid_term", 20.0], ["spread", 0.005]]


def test_a_curve_spills_in_the_form_that_other_functions_take():
    cells = udf("MORT_CURVE", SPOT, "down", OPTIONS)
    curve = me.YieldCurve.eu_2027({1: 0.02, 20: 0.025}, 0.033).shocked("down").shifted(0.005)
    margin = 0.04 * curve.discount([1, 2]) @ [100, 0.9 * 50]
    assert [row[1] for row in cells[1:]] == pytest.approx(curve.spot.tolist())
    assert udf("MORT_RISK_MARGIN", [[100.0], [50.0], [None]], [list(row) for row in cells], "uk") == pytest.approx(
        margin
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (("MORT_RISK_MARGIN", [[100.0, None, 50.0]], 0.03), "year 1 is blank"),
        (("MORT_RISK_MARGIN", [[0.0, 100.0], [1.0, 50.0]], 0.03), "without its years"),
        (("MORT_CURVE", 0.03, MISSING, OPTIONS), "needs a yield curve"),
        (("MORT_CURVE", SPOT, MISSING, OPTIONS[1:]), "would do nothing"),
        (("MORT_CURVE", SPOT, MISSING, OPTIONS[:1]), "needs ufr"),
        (("MORT_CURVE", SPOT, MISSING, [*OPTIONS[:2], ["last_liquid_term", 25.0]]), "no rate at term 25"),
    ],
)
def test_slips_are_explained(call, message):
    assert (text := udf(*call)).startswith(ERROR_MARK)
    assert message in text
