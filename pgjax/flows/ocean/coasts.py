"""Turns a current aside where it would run into a coast.

A grid's coast is a staircase, and an interpolated current crosses its steps. Merely closing them would make
each a sink. So the flux F that a cell loses that way is handed on, by a potential flow −w∇φ in a strip along
the coast, with −∇·(w∇φ) + wφ/ℓ² = F. What meets a step or a headland shorter than ℓ goes round it, and the
divergence stays as it was. Only a current that meets a longer coast head-on still converges, smoothly
across the strip, as water that sinks there does.

Between the last node and the shore the current is a guess, whose divergence is false. That is handed on too.
"""

import numpy as np
import scipy  # which loads each of its parts on first use
from jaxtyping import Bool, Float

Cells = Bool[np.ndarray, "y x"]
Table = Float[np.ndarray, "y x 4"]
"""Of each cell: u at its left and right faces, and v at its lower and upper ones."""

_STRIP = 1.5  # spacings of the file's grid
_AT_A_WALL = 3  # cells: a wall's steps are one cell high, and a current should pile a population against it
_DETOUR = 3  # ℓ, in widths of the strip


class Coasts:
    def __init__(self, wet: Cells, land: Cells, guessed: Cells, walls: bool, cells_a_spacing: float) -> None:
        rows, columns = self._shape = wet.shape
        wet, land = np.pad(wet, 1), np.pad(land, 1)
        wall = ~wet & ~land & walls
        closed = land | wall
        strips = [(land, max(_STRIP * cells_a_spacing, _AT_A_WALL)), (wall, _AT_A_WALL)]
        weights = [_weight(solid, width) for solid, width in strips]
        leak = sum(each / (_DETOUR * width) ** 2 for each, (_, width) in zip(weights, strips, strict=True))
        weight = np.maximum(*weights)
        strip = wet & (weight > 0)
        self._guessed = np.pad(guessed, 1)[strip]

        cell = np.arange(wet.size).reshape(wet.shape)
        behind = np.concatenate([cell[1:-1, :-1].ravel(), cell[:-1, 1:-1].ravel()])
        ahead = np.concatenate([cell[1:-1, 1:].ravel(), cell[1:, 1:-1].ravel()])
        self._shut = closed.ravel()[behind] | closed.ravel()[ahead]
        self._near = np.flatnonzero(strip.ravel()[behind] | strip.ravel()[ahead])
        behind, ahead = behind[self._near], ahead[self._near]
        own = scipy.sparse.eye_array(wet.size, format="csr")[:, np.flatnonzero(strip)]
        self._outwards = own[behind] - own[ahead]
        self._conductance = (
            np.minimum(weight.ravel()[behind], weight.ravel()[ahead]) * ~self._shut[self._near]
        )
        if strip.any():
            laplacian = self._outwards.T @ scipy.sparse.diags_array(self._conductance) @ self._outwards
            self._solver = scipy.sparse.linalg.splu(
                (laplacian + scipy.sparse.diags_array(np.asarray(leak)[strip])).tocsc()
            )

        # On land, each cell copies the nearest point of the water, where the current runs along the shore.
        self._dry = np.nonzero(closed[1:-1, 1:-1])
        nearest = scipy.ndimage.distance_transform_edt(
            ~wet[1:-1, 1:-1], return_distances=False, return_indices=True
        )
        self._shore = tuple(each[self._dry] for each in nearest)
        self._sides = [
            (np.sign(here - there) + 1) / 2 for here, there in zip(self._dry, self._shore, strict=True)
        ]
        self._faces_across = rows * (columns + 1)

    def table(self, velocity: Float[np.ndarray, "2 y x"]) -> Table:
        """From the velocity at the middle of each cell."""
        u, v = np.pad(velocity[0], [(0, 0), (1, 1)], "edge"), np.pad(velocity[1], [(1, 1), (0, 0)], "edge")
        flux = np.concatenate([(u[:, 1:] + u[:, :-1]).ravel(), (v[1:] + v[:-1]).ravel()]) / 2
        if len(self._near):
            lost = self._outwards.T @ (flux[self._near] * self._shut[self._near])
            lost -= self._guessed * (self._outwards.T @ flux[self._near])
            flux[self._near] += self._conductance * (self._outwards @ self._solver.solve(lost))
        flux[self._shut] = 0
        rows, columns = self._shape
        u, v = flux[: self._faces_across].reshape(rows, -1), flux[self._faces_across :].reshape(-1, columns)
        table = np.stack([u[:, :-1], u[:, 1:], v[:-1], v[1:]], axis=-1, dtype=np.float32)
        (left, right, lower, upper), (up, across) = table[self._shore].T, self._sides
        along_x, along_y = left + across * (right - left), lower + up * (upper - lower)
        table[self._dry] = np.stack([along_x, along_x, along_y, along_y], axis=-1)
        return table


def _weight(solid: Cells, width: float) -> Float[np.ndarray, "y x"]:
    """1 beside the solid cells, and 0 from `width` cells away."""
    if not solid.any():
        return np.zeros(solid.shape)
    return np.clip(1 - (scipy.ndimage.distance_transform_edt(~solid) - 1) / width, 0, 1) ** 2
