from hypothesis import given
from hypothesis import strategies as st

from appliance.runtime.devices import wire


@given(st.lists(st.binary(max_size=40).map(wire.Rows), max_size=6), st.integers(1, 200))
def test_messages_survive_any_cut(messages, step):
    data, pending, taken = b"".join(map(wire.encode, messages)), bytearray(), []
    for start in range(0, len(data), step):
        pending += data[start : start + step]
        taken += wire.take_messages(pending)
    assert (taken, pending) == (messages, b"")
