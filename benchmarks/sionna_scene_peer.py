"""Trace one of Sionna RT's own scenes, for sionna_scenes.py. Runs in an interpreter with Sionna.

Takes the name of a JSON file with the job, and prints for each site's points whether a direct path
reaches them and the strongest path's power.
"""

import json
import sys
from pathlib import Path

import numpy as np
import sionna.rt as rt

sys.path.insert(0, str(Path(__file__).parents[1] / "docs/examples"))
from sionna_export import place

job = json.loads(Path(sys.argv[1]).read_text())
scene = rt.load_scene(getattr(rt.scene, job["scene"]))
scene.frequency = job["frequency_hz"]
solver, direct, strongest = rt.PathSolver(), [], []
for transmitter_m, points_m in job["batches"]:
    for name in [*scene.transmitters, *scene.receivers]:
        scene.remove(name)
    place(scene, transmitter_m, points_m)
    paths = solver(scene, job["depth"], samples_per_src=job["rays"], refraction=False)
    power = sum(part.numpy()[:, 0, 0, 0] ** 2 for part in paths.a) * paths.valid.numpy()[:, 0]
    is_straight = (paths.interactions.numpy()[:, :, 0] == rt.InteractionType.NONE).all(axis=0)
    direct += (is_straight & (power > 0)).any(axis=1).tolist()
    strongest += np.max(power, axis=1, initial=0).tolist()
print(json.dumps({"direct": direct, "strongest": strongest}))
