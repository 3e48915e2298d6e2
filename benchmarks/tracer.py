"""The tracer against Sionna RT on the CPU, and its cost on a real city block.

    python benchmarks/tracer.py --sionna PYTHON [--map FILE.osm X Y]

PYTHON is an interpreter with sionna-rt, which runs on all cores. The tracer runs on one.
"""

import argparse
import json
import os
import resource
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import shapely
from shapely import affinity

import mmgym
from mmgym.formats.layouts import read_layouts
from mmgym.formats.paths.path_csv import read_path_csv
from mmgym.report.tables import Table, to_text
from mmgym.world.geometry import lattice_within, segments
from mmgym.world.streets import trace_layout

ANGLES = ("aod_azimuth_deg", "aod_zenith_deg", "aoa_azimuth_deg", "aoa_zenith_deg")
PHYSICAL = {"propagation.model": "physical"}
RAYS = (1_000, 2_000, 3_000, 10_000, 30_000, 100_000)
"""Sionna's default is 1,000,000."""
BATCH = 200
"""Points at a time for Sionna. With many more, it loses paths to collisions in a hash table."""


def awkward_block():
    """Rotated buildings: an L, a U, a courtyard, a wedge, and one low enough to see over."""
    square = shapely.box(-14, -14, 14, 14)
    shapes = [
        (square - shapely.box(0, 0, 15, 15), 20, (-32, -20), 18.0, "brick"),
        (square - shapely.box(-15, -6, 4, 6), 7, (30, 12), 25.0, "glass"),
        (square - shapely.box(-7, -7, 7, 7), 33, (-34, 28), 12.0, "brick"),
        (shapely.Polygon([(-12, -9), (14, -12), (2, 14)]), 71, (26, -32), 30.0, "glass"),
        (shapely.box(-5, -3, 5, 3), 50, (2, 36), 3.5, "brick"),
    ]
    buildings = []
    for shape, turn_deg, at_m, height_m, material in shapes:
        placed = affinity.translate(affinity.rotate(shape, turn_deg, (0, 0)), *at_m)
        outline, *holes = (ring.coords[:-1] for ring in shapely.get_rings(placed))
        buildings.append(
            {"footprint_m": outline, "holes_m": holes, "height_m": height_m, "material": material}
        )
    overrides = {"scene.buildings": buildings, "base_station.position_m": [-5.3, 1.1, 6]}
    return mmgym.load_scenario(
        mmgym.Scenario(), overrides | PHYSICAL | {"propagation.penetration": False}
    )


def outdoor_points(layout, side_m, spacing_m):
    square = shapely.Point(layout.base_station_m).buffer(side_m / 2, cap_style="square")
    outdoors = square - layout.block.covered(square).buffer(0.1)
    xy_m = lattice_within(outdoors, np.array([0.4, 0.7]), spacing_m)
    return np.column_stack([xy_m, np.full(len(xy_m), 1.2)])


def timed_trace(scenario, layout, points_m):
    timings = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as empty_cache:
            os.environ["MMGYM_CACHE_DIR"] = empty_cache
            start = time.perf_counter()
            paths = trace_layout(scenario, layout, points_m, 256)
            timings.append(time.perf_counter() - start)
    return paths, min(timings)


def write_meshes(layout, folder):
    """Walls and the ground, a file for each material. No ray to the street meets a roof's top."""
    faces = {"concrete": [[(-500, -500, 0), (500, -500, 0), (500, 500, 0), (-500, 500, 0)]]}
    for building in layout.block.buildings:
        for a, b in zip(*segments(shapely.get_rings(building.footprint)), strict=True):
            top = building.height_m
            faces.setdefault(building.material, []).append([(*a, 0), (*b, 0), (*b, top), (*a, top)])
        for triangle in shapely.constrained_delaunay_triangles(building.footprint).geoms:
            faces[building.material].append([(*xy, top) for xy in triangle.exterior.coords[:3]])
    for material, polygons in faces.items():
        lines, count = [], 0
        for corners in polygons:
            lines += ["v {} {} {}".format(*map(float, corner)) for corner in corners]
            lines += [f"f {count + 1} {count + k} {count + k + 1}" for k in range(2, len(corners))]
            count += len(corners)
        (folder / f"{material}.obj").write_text("\n".join(lines) + "\n")
    return list(faces)


def agreement(ours, batches):
    """The shares of their paths that we find, of extra ones, and of gains within 0.5 dB."""
    gaps_db = []
    for theirs in batches:
        for path, position_m in enumerate(theirs.points_m[theirs.point]):
            same = ours.point == np.linalg.norm(ours.points_m - position_m, axis=1).argmin()
            same &= np.abs(ours.length_m - theirs.length_m[path]) < 0.02
            for name in ANGLES:
                gap_deg = getattr(ours, name) - getattr(theirs, name)[path]
                same &= np.abs((gap_deg + 180) % 360 - 180) < 0.05
            gaps_db += list(ours.gain_db[same][:1] - theirs.gain_db[path])
    count = sum(len(theirs.point) for theirs in batches)
    return (
        len(gaps_db) / count,
        (len(ours.point) - len(gaps_db)) / count,
        np.mean(np.abs(gaps_db) < 0.5),
    )


def against_sionna(python):
    """Sionna's time grows with its rays. The first row with the same paths is the comparison."""
    scenario = awkward_block()
    layout, rows = read_layouts(scenario)[0], []
    points_m = outdoor_points(layout, 110, 3)
    ours, our_s = timed_trace(scenario, layout, points_m)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        block = {"materials": write_meshes(layout, folder), "frequency_hz": 28e9, "depth": 2}
        block |= {"transmitter_m": layout.base_station_m.tolist(), "points_m": points_m.tolist()}
        for rays in RAYS:
            (folder / "block.json").write_text(json.dumps(block | {"rays": rays, "batch": BATCH}))
            peer = [python, Path(__file__).with_name("sionna_peer.py"), folder]
            their_s = float(subprocess.check_output(peer).split()[-1])
            found, extra, close = agreement(
                ours, [read_path_csv(p) for p in folder.glob("sionna-*.csv")]
            )
            shares = (f"{share:.2%}" for share in (found, extra, close))
            same = "yes" if found >= 0.995 and extra <= 0.005 else "no"
            rows.append([f"{rays:,}", *shares, same, f"{their_s:.2f} s", f"{their_s / our_s:.0f}×"])
    title = (
        f"{len(ours.point):,} paths to {len(points_m):,} points at depth 2, in {our_s * 1e3:.1f} ms"
    )
    header = ["Sionna's rays", "Found", "Extra", "Gains within 0.5 dB", "Same paths"]
    return Table(title, [*header, "Sionna's time", "Ratio"], rows)


def on_a_map(path, x_m, y_m):
    overrides = {"scene.map": path, "base_station.position_m": [float(x_m), float(y_m), 6]}
    scenario = mmgym.load_scenario(mmgym.Scenario(), overrides | PHYSICAL)
    layout, rows = read_layouts(scenario)[0], []
    for spacing_m in (3, 3 / 10**0.5):
        points_m = outdoor_points(layout, 300, spacing_m)
        paths, seconds = timed_trace(scenario, layout, points_m)
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        rows.append(
            [f"{len(points_m):,}", f"{len(paths.point):,}", f"{seconds:.2f} s", f"{peak_mb:.0f} MB"]
        )
    title = f"A 300 m square of {Path(path).name}, at depth 2 with penetration"
    return Table(title, ["Points", "Paths", "Time", "Peak memory"], rows, 0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--sionna", metavar="PYTHON", required=True)
    parser.add_argument("--map", nargs=3, metavar=("FILE", "X", "Y"), help="and the base station")
    arguments = parser.parse_args()
    tables = [against_sionna(arguments.sionna)]
    print(to_text(tables + ([on_a_map(*arguments.map)] if arguments.map else [])))
