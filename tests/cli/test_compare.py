import csv

import numpy as np
import pytest

from appliance.cli.commands.compare import compare
from appliance.errors import InputError, NotMeasurableError
from appliance.formats.paired_columns import paired_columns
from tests.support import kinebox


def table(path, header, *columns, separator=","):
    rows = (
        separator.join("" if np.isnan(v) else f"{v:.6f}" for v in row) for row in zip(*columns, strict=True)
    )
    path.write_text("\n".join([header, *rows, ""]))
    return path


@pytest.fixture
def ours(tmp_path):
    time_s = np.arange(60) / 30
    return table(tmp_path / "angles.csv", "time_s,elbow_deg,other_deg", time_s, 40 * time_s + 2, time_s)


def test_a_result_against_opensims_radians_at_another_rate(ours, tmp_path):
    time_s = np.arange(200) / 100
    header = "Coordinates\nversion=1\ninDegrees=no\nendheader\ntime\tElbow"
    theirs = table(tmp_path / "ik.sto", header, time_s, np.radians(40 * time_s), separator="\t")
    done = kinebox("compare", tmp_path, theirs, "--out", tmp_path / "out")
    assert done.returncode == 0, done.stderr
    (row,) = csv.DictReader((tmp_path / "out/agreement.csv").read_text().splitlines())
    assert (row["column"], row["pairs"]) == ("elbow_deg", "60")
    assert [float(row[key]) for key in ("rms", "bias", "pearson")] == pytest.approx([2, 2, 1], abs=1e-3)
    assert (tmp_path / "out/bland_altman.png").read_bytes().startswith(b"\x89PNG")


def test_a_gap_in_the_reference_is_not_filled(ours, tmp_path):
    time_s = np.arange(60) / 30
    theirs = table(
        tmp_path / "b.csv", "time_s,elbow_deg", time_s, np.where(abs(time_s - 1) < 0.31, np.nan, 1)
    )
    assert np.isnan(paired_columns(ours, theirs)["elbow_deg"][1]).sum() == 19


def test_tables_of_people_pair_by_row(tmp_path):
    (tmp_path / "a.csv").write_text("person;range;peak\nA;10,5;1\nB;20;2\nC;30;3\n")
    (tmp_path / "b.csv").write_text("person,range,peak\nA,11,1\nB,19,2\nC,33,3\n")
    pairs = paired_columns(tmp_path / "a.csv", tmp_path / "b.csv")
    assert np.array(pairs["range"]).tolist() == [[10.5, 20, 30], [11, 19, 33]]


def test_what_cannot_be_compared_is_explained(ours, tmp_path):
    time_s = np.arange(60) / 30
    with pytest.raises(InputError, match=r"no column's name in common.*elbow_deg.*knee_deg"):
        compare(ours, table(tmp_path / "b.csv", "time_s,knee_deg", time_s, time_s))
    with pytest.raises(InputError, match="Did you mean 'elbow_deg'"):
        compare(ours, ours, column=["elbw_deg"])
    with pytest.raises(InputError, match="60 rows"):
        compare(ours, table(tmp_path / "b.csv", "elbow_deg,b", time_s[:9], time_s[:9]))
    with pytest.raises(NotMeasurableError, match="--offset-s"):
        compare(ours, ours, offset_s=100)
