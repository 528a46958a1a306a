"""`kinebox demo`, on its own broker."""

from tests.harness.daemon import SHORT_LEG, write_config
from tests.support import kinebox


def test_the_demo_measures_prints_and_exits(tmp_path):
    config = write_config(tmp_path, _simulator=SHORT_LEG)
    done = kinebox("demo", "leg", "--once", "--config", config, "--data", tmp_path / "data")
    assert done.returncode == 0, done.stderr
    assert "kinebox watch --broker mqtt://127.0.0.1:" in done.stdout
    assert "The right knee" in done.stdout
    assert len(list(tmp_path.glob("data/assessments/*/delivered"))) == 1


def test_an_unknown_method_is_answered_with_the_valid_ones():
    done = kinebox("demo", "sholder")
    assert done.returncode == 2 and "Did you mean 'shoulder'" in done.stderr
