"""How a simulated movement sets off and comes to rest."""

from appliance.samples import Array


def minimum_jerk(share: Array) -> Array:
    """The share of the way covered at a share of the time, from 0 to 1."""
    return share**3 * (10 - 15 * share + 6 * share**2)
