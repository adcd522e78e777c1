"""A product is one file: this one is added to the folder of products, and nothing else is told of it."""

import os
import subprocess
import sys

import pytest

from support.commands import sheets
from support.needs import ROOT

PRODUCT = '''
from mortality_engine.contracts.payments import Payments
from mortality_engine.contracts.product import Product


class IncreasingTerm(Product):
    """Pays the sum assured times the policy year of death."""

    name = "increasing_term"

    def benefits(self, policies):
        claims = Payments.on_death(policies)
        return [claims.times(claims.completed_years + 1, f"(INT({{n}}/{claims.frequency:g})+1)")]
'''
RUN = """
import sys
import mortality_engine.contracts.products as folder
folder.__path__.append(sys.argv.pop(1))
from mortality_workbooks.cli.main import main
main()
"""


def test_a_new_product_is_read_valued_stressed_and_audited(tmp_path):
    (tmp_path / "products").mkdir()
    (tmp_path / "products" / "increasing_term.py").write_text(PRODUCT)
    (tmp_path / "q.csv").write_text("age,q\n60,0.1\n61,0.1\n62,0.1\n")
    (tmp_path / "p.csv").write_text(
        "id,product,sex,age,duration,benefit,term,premium\nA,Increasing term,F,60,0,100,2,5\n"
    )
    flags = "reserve --policies p.csv --table q.csv --interest 0 --valuation-date 2026-01-01 --lapses 0.5 -o out.xlsx"
    paths = {"PYTHONPATH": os.pathsep.join(str(ROOT / folder) for folder in (".", "workbooks"))}
    subprocess.run(
        [sys.executable, "-c", RUN, "products", *flags.split()], cwd=tmp_path, env=os.environ | paths, check=True
    )
    book = sheets(tmp_path / "out.xlsx")
    policy = dict(zip(*book["Reserves"][:2], strict=True))
    assert policy["reserve"] == pytest.approx(10 - 5 + 0.45 * (20 - 5))
    assert policy["mortality_stress"] == pytest.approx(11.5 - 5 + 0.4425 * (23 - 5) - policy["reserve"])
    assert [row[5] for row in book["Checks"] if row[0] == "Audit of increasing_term A"] == ["pass"]
