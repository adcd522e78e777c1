import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

import mortality_engine as me
from support.needs import hmd, shared
from support.tables import small_frames

DEATHS, EXPOSURE = small_frames(range(60, 66), range(2000, 2005), lives=12345.5)
FINGERPRINT = me.MortalityData(DEATHS, EXPOSURE).fingerprint
LONG = pd.DataFrame({"deaths": DEATHS.stack(), "exposure": EXPOSURE.stack()}).rename_axis(["age", "year"])


def test_an_hmd_folder_agrees_with_pandas():
    rows = pd.read_csv(shared("data/hmd/FRATNP/Deaths_1x1.txt"), skiprows=2, sep=r"\s+", na_values=".")
    rows = rows[rows["Age"] != "110+"].astype({"Age": int})
    data = hmd("FRATNP", "female")
    np.testing.assert_array_equal(data.deaths, rows.pivot(index="Age", columns="Year", values="Female"))
    assert data.open_age == 110


def test_a_dot_or_no_exposure_has_weight_zero_and_is_counted(tmp_path):
    for name, cells in (("Deaths", ("5", ".", "6", "7")), ("Exposures", ("100", "100", "0.00", "100"))):
        rows = [f"{2000 + i // 2} {60 + i % 2} {cell} 1 1" for i, cell in enumerate(cells)]
        (tmp_path / f"{name}_1x1.txt").write_text(
            "\n".join([f"Nowhere, {name} (period 1x1)", "", "Year Age Female Male Total", *rows])
        )
    data = me.read_data(tmp_path, "female")
    assert data.weights.to_numpy().tolist() == [[1, 0], [0, 1]]
    assert "Weight zero for 2 cells" in data.notes[0]
    with pytest.raises(me.MortalityError, match="more than one sex"):
        me.read_data(tmp_path)


def test_an_open_last_age_is_known_and_not_fitted():
    labels = {65: "65+"}
    data = me.MortalityData(DEATHS.rename(labels), EXPOSURE.rename(labels))
    assert data.open_age == 65
    assert me.fit(data, "lc").m.index[-1] == 64


@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t", "encoding": "utf-16"}])
def test_long_text_files(tmp_path, style):
    LONG.to_csv(tmp_path / "data.csv", **style)
    assert me.read_data(tmp_path / "data.csv").fingerprint == FINGERPRINT


@pytest.mark.parametrize("across", ["years", "ages"])
def test_tables_by_age_and_year(tmp_path, across):
    with pd.ExcelWriter(tmp_path / "data.xlsx") as book:
        for name, frame in (("Deaths", DEATHS), ("Exposure", EXPOSURE)):
            frame = frame if across == "years" else frame.T
            frame.to_excel(book, sheet_name=name)
            frame.to_csv(tmp_path / f"{name}.csv")
    assert me.read_data(tmp_path / "data.xlsx").fingerprint == FINGERPRINT
    assert me.read_data(tmp_path / "Deaths.csv").fingerprint == FINGERPRINT


@pytest.mark.parametrize(("cell", "message"), [(-1, "negative at age 60, 2001"), ("#N/A", "#N/A"), ("=1+1", "formula")])
def test_a_bad_cell_is_named_by_its_place(tmp_path, cell, message):
    LONG.reset_index().to_excel(tmp_path / "data.xlsx", sheet_name="Data", index=False)
    book = load_workbook(tmp_path / "data.xlsx")
    book["Data"]["D3"] = cell
    book.save(tmp_path / "data.xlsx")
    with pytest.raises(me.MortalityError, match=message) as error:
        me.read_data(tmp_path / "data.xlsx")
    assert "Data!D3" in str(error.value)


def test_frames_in_the_wrong_place(synthetic):
    with pytest.warns(me.MortalityWarning, match="Deaths exceed exposure"):
        me.MortalityData(synthetic.exposure, synthetic.deaths)
    with pytest.raises(me.MortalityError, match="path of a file, not a DataFrame"):
        me.read_data(synthetic.deaths)
