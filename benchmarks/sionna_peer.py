"""Trace a block with Sionna RT, for tracer.py. Runs in an interpreter that has Sionna.

Takes a folder with block.json and its meshes, writes a CSV there for each batch of points, and
prints the seconds.
"""

import json
import sys
import time
from pathlib import Path

import sionna.rt as rt

sys.path.insert(0, str(Path(__file__).parents[1] / "docs/examples"))
from sionna_export import export, place

folder = Path(sys.argv[1])
block = json.loads((folder / "block.json").read_text())
scene = rt.load_scene()
for material in block["materials"]:
    itu = rt.ITURadioMaterial(f"thick-{material}", material, thickness=10.0)
    mesh = rt.SceneObject(fname=str(folder / f"{material}.obj"), name=material, radio_material=itu)
    scene.edit(add=mesh)
scene.frequency = block["frequency_hz"]
solver, seconds = rt.PathSolver(), 0.0
for number, start in enumerate(range(0, len(block["points_m"]), block["batch"])):
    points_m, timings = block["points_m"][start : start + block["batch"]], []
    for name in [*scene.transmitters, *scene.receivers]:
        scene.remove(name)
    place(scene, block["transmitter_m"], points_m)
    for _ in range(3):  # The first compiles.
        began = time.perf_counter()
        paths = solver(scene, block["depth"], samples_per_src=block["rays"], refraction=False)
        paths.a[0].numpy()
        timings.append(time.perf_counter() - began)
    export(paths, points_m, folder / f"sionna-{number}.csv")
    seconds += min(timings)
print(seconds)
