from appliance.runtime.pipeline import Pipeline
from appliance.samples import Frame
from appliance.simulator.scene import simulate


def test_a_frame_that_repeats_its_time_is_left_out():
    recording, stored = simulate("shoulder", duration_s=0.3, effort=False).recording, []
    pipeline = Pipeline(recording.spec, recording.setup, stored.append)
    frames = (sample for sample in recording.samples() if isinstance(sample, Frame))
    estimates = [(pipeline.feed(frame), pipeline.feed(frame)) for frame in frames]
    assert all(first and not again for first, again in estimates)
    assert len(stored) == len(estimates) > 3
