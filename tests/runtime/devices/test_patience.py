from appliance.runtime.devices.patience import OPENING_S, Patience


def allowances_s(patience, hangs):
    return [patience.hung() or patience.start(100) - 100 for _ in range(hangs)]


def test_a_device_that_has_never_worked_always_gets_the_full_time():
    assert allowances_s(Patience(), 3) == [OPENING_S] * 3


def test_after_a_hang_attempts_are_short_but_a_slower_device_still_gets_its_turn():
    patience = Patience()
    patience.start(0)
    patience.worked(2)
    patience.worked(500)  # after a silence, with the same driver
    assert allowances_s(patience, 9) == [3] * 7 + [OPENING_S, 3]
    patience.reset()
    assert patience.start(0) == OPENING_S
