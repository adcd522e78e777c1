"""Handles: equal for equal content, bounded in memory and on disk, and alive after eviction or a restart."""

import gc
import json
import os
import subprocess
import sys
import weakref
import zlib

import pytest

from mortality_addin.formulas.calls import call
from mortality_addin.formulas.errors import LOST_MARK
from mortality_addin.formulas.handles import STORE, is_handle
from mortality_addin.formulas.recent import Outcome, Recent
from mortality_addin.formulas.recipes import Recipe, Recipes
from mortality_addin.formulas.registry import functions
from mortality_addin.functions import modelling, pricing
from support.commands import long_csv
from support.examples import POLICY_ID, Examples
from support.xlwings_server import cells_of, udf


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("MORTALITY_CACHE", str(tmp_path / "cache"))
    STORE.clear()
    return tmp_path / "cache"


@pytest.fixture
def data(synthetic):
    return udf("MORT_DATA", cells_of(synthetic.deaths), cells_of(synthetic.exposure))


def projected(data):
    return udf("MORT_PROJECT", udf("MORT_FIT", data))


def price(table):
    return udf("MORT_ANNUITY", table, 65.0, 0.03)


def test_a_handle_changes_exactly_when_its_content_does(data, synthetic):
    deaths, exposure = cells_of(synthetic.deaths), cells_of(synthetic.exposure)
    deaths[0][0] = "age"
    assert udf("MORT_DATA", deaths, exposure) == data
    deaths[3][3] += 1
    assert projected(udf("MORT_DATA", deaths, exposure)) != projected(data)


def test_equal_inputs_are_not_fitted_again_and_still_warn(data, monkeypatch):
    fitted, fit = [], modelling.fit_model
    monkeypatch.setattr(modelling, "fit_model", lambda *a, **k: fitted.append(k) or fit(*a, **k))
    options = [["max_iterations", 1.0]]
    first = udf("MORT_FIT", data, "lc", None, None, None, None, options)
    assert udf("MORT_FIT", data, "lc", None, None, None, None, [["max_iterations", 1]], caller="[A]S!$A$1") == first
    assert len(fitted) == 1
    assert "NOT CONVERGED" in first
    assert "converge" in udf("MORT_WHY", [["[A]S!$A$1", "=MORT_FIT(B1)", "hidden by IF"]])


@pytest.mark.parametrize(("limit", "value"), [("capacity", 1), ("max_bytes", 1000)])
def test_eviction_frees_the_object_and_breaks_no_cell(data, monkeypatch, limit, value):
    table = projected(data)
    before, alive = price(table), weakref.ref(STORE.get(table))
    monkeypatch.setattr(STORE, limit, value)
    udf("MORT_FIT", data, "cbd")
    STORE.recent.clear()
    gc.collect()
    assert alive() is None
    assert price(table) == before


def test_the_store_counts_the_arrays_that_it_holds(data, synthetic):
    arrays = 3 * 8 * synthetic.deaths.size
    assert arrays < STORE.size < 2 * arrays


def test_handles_survive_a_restart(data):
    table = udf("MORT_SCENARIOS", projected(data), 3.0)
    code = "import sys; from mortality_addin.formulas.calls import call\n"
    code += "print(call('MORT_ANNUITY', [[[sys.argv[1]]], [[65]], [[0.03]]]).rows)"
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    run = subprocess.run([sys.executable, "-c", code, table], env=environment, capture_output=True, check=True)
    assert json.loads(run.stdout) == price(table)


def test_without_its_recipe_a_handle_is_lost_until_its_cells_are_recalculated(data, cache, synthetic):
    table = projected(data)
    before = price(table)
    STORE.clear()
    for file in cache.glob("*/*"):
        file.write_bytes(b"damaged")
    assert price(table).startswith(LOST_MARK)
    assert projected(udf("MORT_DATA", cells_of(synthetic.deaths), cells_of(synthetic.exposure))) == table
    assert price(table) == before


def test_a_changed_file_never_stands_in_for_the_old_one(tmp_path, synthetic):
    long_csv(tmp_path / "data.csv", synthetic)
    old = udf("MORT_DATA", "data.csv", folder=tmp_path)
    table = projected(old)
    before = price(table)
    STORE.clear()
    assert price(table) == before
    long_csv(tmp_path / "data.csv", synthetic.select(years=(1980, 2010)))
    assert udf("MORT_DATA", "data.csv", folder=tmp_path) != old
    STORE.clear()
    assert price(table).startswith(LOST_MARK)


def test_a_table_file_is_read_again_when_it_changes(tmp_path):
    for q in (0.5, 0.25):
        (tmp_path / "table.csv").write_text(f"age,qx\n100,{q}\n101,1\n")
        assert udf("MORT_ANNUITY", udf("MORT_TABLE", "table.csv", folder=tmp_path), 100.0, 0.0) == 2 - q


def on_disk(cache):
    return b"".join(zlib.decompress(file.read_bytes()) for file in cache.glob("*/*")).decode()


def test_no_record_of_a_person_reaches_the_disk(cache):
    (earlier := cache / "recipes-1").mkdir(parents=True)
    (earlier / "0123456789ab").write_bytes(zlib.compress(POLICY_ID.encode()))
    examples = Examples()
    given = {name: examples.arguments(name) for name, function in functions().items() if function.makes_handle}
    personal = {name: arguments for name, arguments in given.items() if POLICY_ID in str(arguments)}
    assert {"MORT_HISTORIES", "MORT_VALUATION"} <= personal.keys()
    for name, arguments in personal.items():
        assert is_handle(call(name, arguments).rows[0][0])
    assert "MORT_PROJECT" in on_disk(cache)
    assert POLICY_ID not in on_disk(cache)


def test_records_outlast_eviction_but_not_a_restart(monkeypatch):
    (valuation,), *_ = Examples().arguments("MORT_RESERVES")[0]
    monkeypatch.setattr(STORE, "capacity", 1)
    udf("MORT_SAMPLE")
    assert udf("MORT_RESERVES", valuation)[1][0] == POLICY_ID
    STORE.clear()
    assert udf("MORT_RESERVES", valuation).startswith(LOST_MARK)


def test_the_cache_can_be_turned_off(tmp_path, monkeypatch):
    for variable in ("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MORTALITY_CACHE", "off")
    monkeypatch.setattr(STORE, "capacity", 1)
    table = projected(udf("MORT_SAMPLE"))
    udf("MORT_SAMPLE", "female")
    assert isinstance(price(table), float)
    assert list(tmp_path.iterdir()) == []


def test_the_date_system_is_part_of_a_handle_and_of_its_recipe(tmp_path, monkeypatch):
    """The days of a file are its own, whatever the workbook's system."""
    lives = [["date_of_birth", "entry_date", "exit_date", "died"], [18_000.0, 40_000.0, 42_000.0, 1.0]]
    (file := tmp_path / "lives.csv").write_text("\n".join(",".join(map(str, row)) for row in lives))

    def years(source, day_shift, *options):
        histories = udf("MORT_HISTORIES", source, day_shift=day_shift)
        data = udf("MORT_EXPOSURE", histories, None, *options, day_shift=day_shift)
        udf("MORT_SAMPLE")
        return STORE.get(data).years[[0, -1]].tolist()

    monkeypatch.setattr(STORE, "capacity", 1)
    assert years(lives, 0) == years(str(file), 1462) == [2009, 2014]
    assert years(lives, 1462) == [2013, 2018]
    assert years(lives, 1462, [["Observed from", 41_000.0]]) == [2016, 2018]


def test_formulas_work_where_the_cache_cannot_be_written(cache):
    cache.write_text("a file in the folder's place")
    assert isinstance(price(projected(udf("MORT_SAMPLE"))), float)


def test_recipes_on_disk_are_bounded(cache):
    recipes = Recipes(max_bytes=100_000)
    for number in range(200):
        recipes.save(f"{number:012x}", Recipe("MORT_SAMPLE", [], ""))
    assert 10 < len(list(cache.glob("*/*"))) <= 100_000 / 4096
    assert recipes.load(f"{199:012x}").function == "MORT_SAMPLE"
    recipes.forget()
    assert list(cache.glob("*/*")) == []


def test_a_file_saved_again_unchanged_keeps_its_handle(tmp_path):
    (file := tmp_path / "table.csv").write_text("age,qx\n100,0.5\n101,1\n")
    handle = udf("MORT_TABLE", str(file))
    os.utime(file, (0, 0))
    assert udf("MORT_TABLE", str(file)) == handle


def test_a_repeated_call_is_not_worked_again_and_true_is_not_one(data, monkeypatch):
    table = projected(data)
    before = udf("MORT_ANNUITY", table, 65.0, 0.03, None, 1.0)
    monkeypatch.setattr(pricing, "annuity", None)
    assert udf("MORT_ANNUITY", table, 65.0, 0.03, None, 1.0) == before
    assert "is not a number" in udf("MORT_ANNUITY", table, 65.0, 0.03, None, True)


def test_recent_results_are_bounded():
    recent = Recent(capacity=100)
    for number in range(10):
        recent.keep(bytes(number), Outcome([[float(number)]]))
    recent.keep(b"large", Outcome([[0.0]] * 100))
    assert [number for number in range(10) if recent.find(bytes(number))] == [6, 7, 8, 9]
    assert recent.find(b"large") is None
