import gzip

import numpy as np
import pytest

from mmgym import ScenarioError
from mmgym.formats.columns import read_columns
from mmgym.text import read_text

SPELLINGS = {"x_m": ("x",), "turn_deg": ("turn",), "user": ()}


def read(tmp_path, content, **options):
    (tmp_path / "table.csv").write_text(content, "utf-8")
    return read_columns(tmp_path / "table.csv", SPELLINGS, [["x_m"]], labels=["user"], **options)


@pytest.mark.parametrize(
    ("row", "x_m", "turn_deg"),
    [("m,°,-", 2, 3), ("[ft],(rad),", 0.6096, 171.887), ("in km,degrees_north,name", 2000, 3)],
)
def test_a_row_of_units_is_honoured(tmp_path, row, x_m, turn_deg):
    table = read(tmp_path, f"x,turn,user\n{row}\n2,3,a\n")
    assert [*table.values["x_m"], *table.values["turn_deg"]] == pytest.approx([x_m, turn_deg], 1e-5)
    assert (table.lines, table.labels) == ([3], {"user": ["a"]})


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("s,deg\n1,2", "line 2: x_m cannot be given in 's'"),
        ("m,5\n1,2", "line 2: x_m is 'm'"),
        ("far,left\n1,2", "line 2: x_m is 'far'"),
        ("m,deg", "no rows"),
    ],
)
def test_rows_that_are_not_units(tmp_path, rows, message):
    with pytest.raises(ScenarioError, match=message):
        read(tmp_path, f"x,turn\n{rows}\n")


def test_labels_blanks_and_a_family_of_columns(tmp_path):
    content = "User;x;Beam 0 (dB);beam_1_db\nA.1;1,5;;NaN\nb;2;-3,5;#N/A\n"
    table = read(tmp_path, content, family=r"beam_\d+_db", blanks=True)
    assert table.labels == {"user": ["A.1", "b"]}
    assert list(table.values) == ["x_m", "beam_0_db", "beam_1_db"]
    np.testing.assert_equal(list(table.values.values()), [[1.5, 2], [np.nan, -3.5], [np.nan] * 2])


def test_gzip_is_unpacked_within_the_limit(tmp_path):
    path = tmp_path / "text.gz"
    path.write_bytes(packed := gzip.compress(b"a" * 5000))
    assert read_text(path) == "a" * 5000
    with pytest.raises(ScenarioError, match="unpacked bytes"):
        read_text(path, limit=1000)
    path.write_bytes(packed[:-9])
    with pytest.raises(ScenarioError, match="cannot be read"):
        read_text(path)
