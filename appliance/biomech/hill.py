"""Hill muscles with rigid tendons (equation 1), on the curves of De Groote et al. 2016."""

from collections.abc import Sequence

import numpy as np

from appliance.biomech.model import Muscle
from appliance.samples import Array

_ACTIVE = np.array(
    [(0.815, 1.055, 0.162, 0.063), (0.433, 0.717, -0.030, 0.200), (0.100, 1.000, 0.354, 0.000)]
)
"""Three bells: the height, the centre, and a width that is linear in the length."""
_VELOCITY = (-0.318, -8.149, -0.374, 0.886)
_PASSIVE_SHAPE, _PASSIVE_STRAIN = 4.0, 0.6
_LENGTHS = np.linspace(0.2, 1.8, 321)
"""Of a fibre, against its optimum. Beyond these the curves mean nothing, and keep their last value."""


def active_force(length: Array) -> Array:
    height, centre, width, widening = _ACTIVE.T[..., None]
    return (height * np.exp(-0.5 * ((length - centre) / (width + widening * length)) ** 2)).sum(axis=0)


def passive_force(length: Array) -> Array:
    return np.expm1(_PASSIVE_SHAPE * np.maximum(length - 1, 0) / _PASSIVE_STRAIN) / np.expm1(_PASSIVE_SHAPE)


def velocity_factor(speed: Array) -> Array:
    """`speed` is against the fastest shortening, and positive as the fibre lengthens."""
    height, steepness, shift, middle = _VELOCITY
    return np.maximum(height * np.arcsinh(steepness * np.minimum(speed, 1) + shift) + middle, 0)


class Hill:
    def __init__(self, muscles: Sequence[Muscle], passive: bool) -> None:
        table = [(m.max_force_n, m.fibre_m, m.tendon_m, m.pennation, m.max_speed) for m in muscles]
        self._force_n, self._fibre_m, self._tendon_m, pennation, speed = np.reshape(table, (-1, 5)).T.copy()
        self._width_m, self._fastest = self._fibre_m * np.sin(pennation), self._fibre_m * speed
        self._shortest_m = _LENGTHS[0] * self._fibre_m
        self._active, self._passive = active_force(_LENGTHS), passive_force(_LENGTHS) * passive

    def forces(self, lengths_m: Array, speeds_m_s: Array) -> tuple[Array, Array]:
        """Along each tendon: the force that full activation adds, and the force with none."""
        along_m = np.maximum(lengths_m - self._tendon_m, self._shortest_m)
        fibre_m = np.hypot(along_m, self._width_m)
        cosine, length = along_m / fibre_m, fibre_m / self._fibre_m
        force_n = self._force_n * cosine
        active = np.interp(length, _LENGTHS, self._active) * velocity_factor(
            speeds_m_s * cosine / self._fastest
        )
        return force_n * active, force_n * np.interp(length, _LENGTHS, self._passive)
