"""A trial gives the same result however its files were saved."""

import re

import numpy as np
import pytest

from appliance.errors import InputError
from appliance.formats.sensor_files import read_signals
from appliance.runtime.pipeline import measure
from appliance.sources.trial import open_trial
from tests.harness.trials import write_leg_trial


def european(text):
    return text.replace(",", ";").replace(".", ",")


ANY_TEXT = {
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "a stray byte": lambda text: b"# caf\xe9\n" + text.encode(),
    "old Mac": lambda text: text.replace("\n", "\r").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "empty rows": lambda text: f"\n{text}".replace("\n", "\n\n").encode(),
}
TABLES = {
    "decimal commas": lambda text: european(text).encode(),
    "Excel's Unicode text": lambda text: european(text).replace(";", "\t").encode("utf-16"),
    "quoted decimal commas": lambda text: re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', text).encode(),
    "capitals": lambda text: text.upper().encode(),
    "a title": lambda text: f"Séance du 3 mai,,,,\n,,,,\n{text},,,,\n".encode("cp1252"),
    "a separator line": lambda text: f"sep=;\n{european(text)}".encode(),
    "spaces": lambda text: text.replace(",", " , ").encode(),
    "a column of notes": lambda text: text.replace("\n", ",ok\n").encode(),
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = write_leg_trial(tmp_path_factory.mktemp("clean"))
    return folder, measure(open_trial(folder))


@pytest.mark.parametrize("way", ANY_TEXT | TABLES)
def test_the_result_is_the_same(clean, tmp_path, way):
    folder, wanted = clean
    for path in folder.iterdir():
        save = (ANY_TEXT | TABLES)[way] if path.suffix == ".csv" or way in ANY_TEXT else str.encode
        (tmp_path / path.name).write_bytes(save(path.read_text(encoding="utf-8")))
    outcome = measure(open_trial(tmp_path))
    assert outcome.setup.subject == wanted.setup.subject
    np.testing.assert_array_equal(outcome.result.points.positions_m, wanted.result.points.positions_m)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"time_s;a\n0,00;1.234\n0,01;2\n", "may mark thousands"),
        (b"time_s,a\n0,00,1,5\n0,01,2,5\n", "decimal commas"),
        (b"0,1\n0.01,2\n", "no names"),
        (b"time,a\n0,1\n10,2\n20,3\n", "name its unit"),
        (b"a,b\n1,2\n3,4\n", "rate_hz"),
        (b"PK\x03\x04", "Save it as CSV"),
    ],
)
def test_an_ambiguous_table_is_refused_with_its_cause(tmp_path, content, cause):
    (tmp_path / "table.csv").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_signals(tmp_path / "table.csv")


def test_a_file_beyond_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2 << 30)
    with pytest.raises(InputError, match="limit of 1024 MB"):
        read_signals(tmp_path / "huge.csv")
