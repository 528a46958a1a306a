import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from appliance.errors import InputError
from appliance.runtime.devices.settings import parse_inputs
from appliance.sources.devices import SCHEMES


@pytest.mark.parametrize("entry", [0, "/dev/video0", " v4l2:/dev/video0 ", {"device": 0, "size": [640, 480]}])
def test_a_camera_may_be_written_in_the_usual_ways(entry):
    assert parse_inputs({"cam": entry}, "box.toml")["cam"].address.url == "v4l2:/dev/video0"


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"thigh": "COM3"}, "an address such as"),
        ({"thigh": {"file": "thigh.csv"}}, "kinebox run --trial"),
        ({"thigh": "dot+ble:D4-22"}, r"write this address as dot\+ble:"),
        ({"thigh": "mqtt://lab:hunter2@127.0.0.1"}, "mqtt://HOST/TOPIC"),
        ({"cam": "rtsp://lab:hunter2@127.0.0.1:port/main"}, "rtsp://HOST/PATH"),
        ({"thigh": {"device": "lsl:imu", "baud": 9600}}, "baud does not apply"),
        ({"thigh": {"device": "lsl:imu", "units": {"acc": "ft/s2"}}}, "m/s2, g, mg"),
        ({"tigh": "lsl:imu"}, "Did you mean 'thigh'"),
        ({"thigh": 0}, "takes a sensor"),
        ({"thigh": "lsl:imu", "shank": "lsl:imu"}, "one device twice"),
    ],
)
def test_a_bad_input_gets_its_cure_and_shows_no_password(workbench, inputs, message):
    with pytest.raises(InputError, match=message) as refusal:
        workbench.rig(inputs=inputs)
    assert "hunter2" not in str(refusal.value)


@given(
    st.sampled_from([*SCHEMES, "http"]),
    st.sampled_from([":", "://"]),
    st.text("a1.:/@[]%?# \0é", max_size=12),
)
def test_any_address_is_usable_or_refused(scheme, joint, rest):
    with contextlib.suppress(InputError):
        address = parse_inputs({"x": scheme + joint + rest}, "box.toml")["x"].address
        assert address.driver is SCHEMES[scheme]
        if "//HOST" in address.driver.examples[0] and "serial" not in scheme:
            assert address.endpoint(1)[0]
