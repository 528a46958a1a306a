from appliance.methods.leg.population import POPULATIONS
from tests.methods.leg.population_fit import fit_population
from tests.methods.leg.scoring import mean_scores


def test_ten_real_legs_beat_the_authors_output(shared, tmp_path):
    final, live = mean_scores(tmp_path)
    assert final["knee_rms_mm"] <= 25.5
    assert final["ankle_rms_mm"] <= 45
    assert final["coverage"] >= 0.99
    assert live["knee_rms_mm"] <= 1.5 * 25.5
    assert live["ankle_rms_mm"] <= 1.5 * 48


def test_the_shipped_regressions_are_those_of_the_published_people(shared):
    assert {sex: fit_population(sex) for sex in ("female", "male", None)} == POPULATIONS
