"""Linear least squares over a chain of frames that share some constants, in time linear in its length."""

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs

from appliance.samples import Array


class Chain:
    """Solves normal equations in which each frame's m unknowns meet only the next frame's and c constants.

    The frames are eliminated by a banded Cholesky factorisation, which leaves a small system in the
    constants. Raises `numpy.linalg.LinAlgError` where the equations are not positive definite.
    """

    def __init__(
        self, own: Array, onward: Array, shared: Array, gradient: Array, shared_gradient: Array
    ) -> None:
        """`own` is (n, m, m + c), `onward` (n - 1, m, m) with the later frame's rows, and `shared` (c, c).

        `gradient` (n, m) and `shared_gradient` (c,) are the right-hand side.
        """
        count, size = gradient.shape
        self._size = size
        columns = np.zeros((count, 3 * size, size))
        columns[:, :size], columns[:-1, size : 2 * size] = own[:, :, :size], onward
        bands = columns[:, *self._band_index()].reshape(count * size, 2 * size).T
        self._factor = cholesky_banded(bands, lower=True, overwrite_ab=True, check_finite=False)
        border = np.concatenate([own[:, :, size:], gradient[..., None]], axis=2).reshape(count * size, -1)
        forward = dtbtrs(self._factor, border, uplo="L")[0]
        self._border, pull = forward[:, :-1], forward[:, -1]
        reduced = shared - self._border.T @ self._border
        self.log_determinant = 2 * float(
            np.log(self._factor[0]).sum() + np.log(np.linalg.cholesky(reduced).diagonal()).sum()
        )
        self._shared_covariance = np.linalg.inv(reduced)
        constants = self._shared_covariance @ (shared_gradient - self._border.T @ pull)
        frames = self._backward((pull - self._border @ constants)[:, None]).reshape(count, size)
        self.solution = np.hstack([frames, np.broadcast_to(constants, (count, len(constants)))])
        """(n, m + c), with the constants repeated in each row."""

    def last_covariance(self) -> Array:
        """(m + c, m + c), of the last frame and the constants."""
        root = np.linalg.inv(self._blocks(self._factor[:, -self._size :])[0, : self._size]).T
        by_constants = np.vstack([-root @ self._border[-self._size :], np.eye(self._border.shape[1])])
        covariance = by_constants @ self._shared_covariance @ by_constants.T
        covariance[: self._size, : self._size] += root @ root.T
        return covariance

    def variances(self, jacobian: Array) -> Array:
        """(n, k), of the k quantities of each frame that have this (n, k, m + c) Jacobian."""
        size, blocks = self._size, self._blocks(self._factor)
        root = np.linalg.inv(blocks[:, :size]).mT
        gain = root @ blocks[:, size:].mT
        covariance = root @ root.mT
        for frame in range(len(blocks) - 2, -1, -1):
            covariance[frame] += gain[frame] @ covariance[frame + 1] @ gain[frame].T
        own = jacobian[..., :size]
        shared = jacobian[..., size:] - own @ self._backward(self._border).reshape(len(blocks), size, -1)
        return np.vecdot(own @ covariance, own) + np.vecdot(shared @ self._shared_covariance, shared)

    def _backward(self, values: Array) -> Array:
        return dtbtrs(self._factor, values, uplo="L", trans="T")[0]

    def _band_index(self) -> tuple[np.ndarray, np.ndarray]:
        """Where LAPACK's bands lie in a frame's column of blocks."""
        column = np.arange(self._size)[:, None]
        return column + np.arange(2 * self._size), column

    def _blocks(self, bands: Array) -> Array:
        """(n, 2 m, m): each frame's diagonal block of the factor, above the block below it."""
        columns = np.zeros((bands.shape[1] // self._size, 3 * self._size, self._size))
        columns[:, *self._band_index()] = bands.T.reshape(len(columns), self._size, -1)
        return columns[:, : 2 * self._size]
