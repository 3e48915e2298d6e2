"""Uneven ground, known only under a path set's points."""

import numpy as np
from scipy.spatial import KDTree

from mmgym.world.obstacles import REACH_M
from mmgym.world.path_map import Floats

_NEIGHBOURS = 9


class Terrain:
    """About each point the ground is the plane that fits its neighbours, as far as obstacles go."""

    def __init__(self, places_m: Floats, ground_m: Floats) -> None:
        self._places_m, first = np.unique(places_m, axis=0, return_index=True)
        self._ground_m = ground_m[first]
        self._tree = KDTree(self._places_m)

    def level_m(self, places_m: Floats) -> Floats:
        """The ground's z at (..., 2) places."""
        distance_m, nearest = self._tree.query(places_m)
        offset_m = places_m - self._places_m[nearest]
        rise_m = (offset_m * self._slopes(nearest)).sum(axis=-1)
        return self._ground_m[nearest] + rise_m * REACH_M / np.maximum(distance_m, REACH_M)

    def slope(self, places_m: Floats) -> Floats:
        """The ground's rise along x and y."""
        return self._slopes(self._tree.query(places_m)[1])

    def _slopes(self, points: np.ndarray) -> Floats:
        """Across a mere line of points the ground is taken to be level."""
        unique, back = np.unique(points, return_inverse=True)
        count = min(_NEIGHBOURS, len(self._places_m))
        _, near = self._tree.query(self._places_m[unique], [*range(1, count + 1)])
        runs_m = self._places_m[near] - self._places_m[unique, None]
        rises_m = self._ground_m[near] - self._ground_m[unique, None]
        slopes = (np.linalg.pinv(runs_m, 0.1) @ rises_m[..., None])[..., 0]
        return slopes[back.reshape(points.shape)]
