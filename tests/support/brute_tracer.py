"""The image method with no pruning at all: every sequence of planes, tested in three dimensions."""

import itertools

import numpy as np
import shapely

LOSS_DB = {"brick": 28.3, "glass": 3.9}


def trace(buildings, transmitter, receiver, depth, penetration):
    """Sorted (length, bounces, wall loss) of each path among buildings that do not touch."""
    walls = []
    for building in buildings:
        for ring in shapely.get_rings(shapely.geometry.polygon.orient(building.footprint)):
            for a, b in itertools.pairwise(np.array(ring.coords)):
                normal = np.array([b[1] - a[1], a[0] - b[0], 0]) / np.linalg.norm(b - a)
                walls.append((np.append(a, 0), normal, np.append(b - a, 0), building))
    ground = (np.zeros(3), np.array([0.0, 0, 1]), None, None)
    paths = []
    for count in range(depth + 1):
        for planes in itertools.product([*walls, ground], repeat=count):
            corners = _corners(planes, transmitter, receiver, buildings)
            if corners is None:
                continue
            legs = list(itertools.pairwise(corners))
            losses = [
                LOSS_DB[wall[3].material] for leg in legs for wall in walls if _cuts(wall, *leg)
            ]
            if not losses or (penetration and (count == 0 or len(losses) <= 4)):
                paths.append((sum(np.linalg.norm(b - a) for a, b in legs), count, sum(losses)))
    return sorted(paths)


def _corners(planes, transmitter, receiver, buildings):
    images = [transmitter]
    for origin, normal, _, _ in planes:
        height = (images[-1] - origin) @ normal
        if height <= 0:
            return None
        images.append(images[-1] - 2 * height * normal)
    corners = [receiver]
    for plane, image in zip(planes[::-1], images[::-1], strict=False):
        hit = _meet(plane, image, corners[0])
        if hit is None:
            return None
        if plane[3] is None and any(b.footprint.contains(shapely.Point(hit)) for b in buildings):
            return None
        corners.insert(0, hit)
    return [transmitter, *corners]


def _meet(plane, start, end):
    origin, normal, along, building = plane
    before, after = (start - origin) @ normal, (end - origin) @ normal
    if before * after >= 0 or min(abs(before), abs(after)) < 1e-7:
        return None
    hit = start + before / (before - after) * (end - start)
    if building is None:
        return hit
    on_it = 0 <= (hit - origin) @ along <= along @ along and 0 <= hit[2] <= building.height_m
    return hit if on_it else None


def _cuts(wall, start, end):
    return _meet(wall, start, end) is not None
