import numpy as np
import pytest

from appliance.clinical.exercise import score_repetitions
from appliance.clinical.repetitions import RepetitionCounter, find_repetitions
from appliance.clinical.rhythm import scapulohumeral_rhythm
from appliance.clinical.smoothness import sparc
from appliance.clinical.symmetry import symmetry_percent

TIME_S = np.arange(0, 12, 0.01)


def swings(ranges_deg, period_s=2.0):
    cycles = np.clip((TIME_S - 0.5) / period_s, 0, len(ranges_deg) - 1e-9)
    return np.take(ranges_deg, cycles.astype(int)) * np.sin(np.pi * cycles) ** 2


def test_sparc_gives_its_authors_reference_value():
    time_s = np.arange(-1, 1, 0.01)
    assert sparc(np.exp(-5 * time_s**2), 100) == pytest.approx(-1.41403, abs=5e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_each_repetition_has_its_range_whichever_way_it_goes(sign):
    noise = np.random.default_rng(0).normal(0, 0.3, len(TIME_S))
    found = find_repetitions(TIME_S, 40 + sign * swings([90, 70, 50, 80]) + noise)
    assert [r.range_deg for r in found] == pytest.approx([90, 70, 50, 80], abs=2)


def test_a_tremor_or_a_wobble_is_no_repetition():
    assert find_repetitions(TIME_S, 4 * np.sin(30 * TIME_S)) == []
    assert len(find_repetitions(TIME_S, swings([90, 15, 90]))) == 2


def test_the_live_count_passes_over_gaps():
    counter = RepetitionCounter()
    for index, (time_s, angle) in enumerate(zip(TIME_S, swings([60] * 5), strict=True)):
        counter.update(time_s, np.nan if index % 7 == 0 else angle)
    assert counter.count == 5


def test_speed_is_the_peak_and_a_jerky_movement_is_less_smooth():
    angle = swings([90] * 3)
    smooth = score_repetitions(TIME_S, angle)
    jerky = score_repetitions(TIME_S, angle * (1 + 0.08 * np.sin(20 * TIME_S)))
    assert smooth[1].peak_speed_deg_s == pytest.approx(90 * np.pi / 2, rel=0.02)
    assert jerky[1].sparc < smooth[1].sparc - 0.3


def test_a_repetition_with_a_gap_has_no_speed():
    angle = np.where((TIME_S > 2.8) & (TIME_S < 3.3), np.nan, swings([90] * 3))
    speeds = [score.peak_speed_deg_s for score in score_repetitions(TIME_S, angle)]
    assert np.isnan(speeds).tolist() == [False, True, False]


def test_rhythm_states_its_arc_and_is_withheld_for_a_still_scapula():
    elevation = np.linspace(0, 140, 200)
    rhythm = scapulohumeral_rhythm(elevation, elevation / 3)
    assert (rhythm.ratio, rhythm.from_deg, rhythm.to_deg) == pytest.approx((2, 30, 140), rel=0.02)
    assert scapulohumeral_rhythm(elevation, elevation / 100) is None
    assert scapulohumeral_rhythm(elevation / 3, elevation / 9) is None


def test_symmetry_is_the_smaller_side_over_the_larger():
    assert symmetry_percent(80, 100) == symmetry_percent(100, 80) == 80
    assert np.isnan(symmetry_percent(0, 100))
