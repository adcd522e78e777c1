"""How a projection's rates go on to age 120."""

import numpy as np
import pytest
from scipy.special import expit, logit

import mortality_engine as me


@pytest.mark.parametrize(("last_age", "top"), [(90, 90), (95, 90), (85, 85)])
def test_kannisto_extends_each_years_regression(last_age, top):
    projection = me.fit(me.synthetic_data(), "lc", ages=(60, last_age)).project(20, closure="kannisto")
    table, used, older = projection.life_table(), np.arange(top - 10, top + 1), np.arange(top + 1, 120)
    for year in projection.years[[0, -1]]:
        line = np.polyfit(used, logit(projection.m.loc[used, year]), 1)
        np.testing.assert_allclose(table.m.loc[older, year], expit(np.polyval(line, older)), rtol=1e-10)
        np.testing.assert_allclose(table.q.loc[:top, year], projection.q.loc[:top, year], rtol=1e-14)
    assert projection.settings["closure"] == "kannisto"
