"""The tracer on extruded footprints against Sionna RT on the full meshes of its own scenes.

    python benchmarks/sionna_scenes.py --sionna PYTHON [SCENE ...]

PYTHON is an interpreter with sionna-rt. The sites are those of scene.sites, and the points are
drawn evenly from a square about each. Neither tracer lets a path through a wall.
"""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import shapely

import mmgym
from mmgym.formats.layouts import read_layouts
from mmgym.formats.maps import read_map
from mmgym.report.tables import Table, to_text
from mmgym.world.buildings import Block
from mmgym.world.tracing.tracer import trace

SITES = 5
BATCH = 200
"""Points about each site. With many more, Sionna loses paths to collisions in a hash table."""
REACH_M = 100
HEIGHT_M = 1.2
RAYS = 200_000
DEPTH = 2
FREQUENCY_GHZ = 28


def draw_points(block, site_m, rng):
    """Within the buildings' bounds, as the ground may end there."""
    low_m, high_m = shapely.total_bounds(block.footprints).reshape(2, 2)
    low_m, high_m = (
        np.maximum(low_m, site_m[:2] - REACH_M),
        np.minimum(high_m, site_m[:2] + REACH_M),
    )
    return np.column_stack([rng.uniform(low_m, high_m, (BATCH, 2)), np.full(BATCH, HEIGHT_M)])


def ours(scenario, block, batches):
    """For each point, whether a direct path reaches it, and the strongest path's gain."""
    direct, gain_db = np.zeros((len(batches), BATCH), bool), np.full((len(batches), BATCH), -np.inf)
    for row, (site_m, points_m) in enumerate(batches):
        paths = trace(block, site_m, points_m, scenario.propagation, FREQUENCY_GHZ, 256)
        direct[row, paths.point[paths.bounces == 0]] = True
        np.maximum.at(gain_db[row], paths.point, paths.gain_db)
    return direct.ravel(), gain_db.ravel()


def theirs(python, name, batches):
    job = {"scene": name, "frequency_hz": FREQUENCY_GHZ * 1e9, "depth": DEPTH, "rays": RAYS}
    job["batches"] = [[site_m.tolist(), points_m.tolist()] for site_m, points_m in batches]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.json").write_text(json.dumps(job))
        peer = [python, Path(__file__).with_name("sionna_scene_peer.py"), Path(folder, "job.json")]
        found = json.loads(subprocess.check_output(peer).splitlines()[-1])
    with np.errstate(divide="ignore"):
        return np.array(found["direct"]), 10 * np.log10(found["strongest"])


def gaps(gap_db):
    """The count, the median, and the shares within 1 and 3 dB."""
    shares = (f"{np.mean(gap_db < limit_db):.1%}" for limit_db in (1, 3))
    return [f"{len(gap_db)}", f"{np.median(gap_db):.2f} dB", *shares]


def compare(python, name):
    propagation = {"model": "physical", "penetration": False, "max_reflections": DEPTH}
    overrides = {"scene.map": f"sionna:{name}", "scene.sites": SITES, "propagation": propagation}
    scenario = mmgym.load_scenario(mmgym.Scenario(), overrides)
    block, rng = Block(read_map(scenario.scene.map, scenario.scene)[0]), np.random.default_rng(0)
    sites_m = [layout.base_station_m for layout in read_layouts(scenario)]
    batches = [(site_m, draw_points(block, site_m, rng)) for site_m in sites_m]
    outdoors = ~block.indoors(np.concatenate([points_m for _, points_m in batches]))
    (direct, gain_db), (their_direct, their_db) = (
        ours(scenario, block, batches),
        theirs(python, name, batches),
    )
    reached, they_reach = np.isfinite(gain_db), np.isfinite(their_db)
    both = reached & they_reach
    gap_db = np.abs(gain_db[both] - their_db[both])
    rows = [
        ["Points; outdoors", f"{len(outdoors)}; {outdoors.sum()}"],
        ["Indoors here, with a path in Sionna", f"{(they_reach & ~outdoors).sum()}"],
        ["With a direct path: here; in Sionna", f"{direct.sum()}; {their_direct.sum()}"],
        ["Outdoor points that agree on it", f"{np.mean((direct == their_direct)[outdoors]):.2%}"],
        [
            "With any path: in both; only here; only in Sionna",
            f"{both.sum()}; {(reached & ~both).sum()}; {(they_reach & ~both).sum()}",
        ],
        ["Strongest gain's gap: points; median; under 1 dB; under 3 dB", "; ".join(gaps(gap_db))],
        ["The same, with no direct path", "; ".join(gaps(gap_db[~their_direct[both]]))],
    ]
    return Table(f"sionna:{name}", ["Measure", "Value"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--sionna", metavar="PYTHON", required=True)
    parser.add_argument("scenes", nargs="*", default=["etoile", "simple_street_canyon"])
    arguments = parser.parse_args()
    print(to_text([compare(arguments.sionna, name) for name in arguments.scenes]))
