"""Write Sionna RT's paths as the CSV that mmgym's ``scene.paths`` reads. It needs only Sionna."""

import csv

import numpy as np
import sionna.rt as rt

HEADER = [
    *("point", "x_m", "y_m", "z_m", "bounces", "length_m", "gain_db"),
    *("aod_azimuth_deg", "aod_zenith_deg", "aoa_azimuth_deg", "aoa_zenith_deg"),
]


def place(scene, transmitter_m, points_m):
    """One isotropic element at each end, since mmgym adds the arrays."""
    scene.tx_array = scene.rx_array = rt.PlanarArray(
        num_rows=1, num_cols=1, pattern="iso", polarization="V"
    )
    scene.add(rt.Transmitter("tx", position=list(map(float, transmitter_m))))
    for number, point_m in enumerate(points_m):
        scene.add(rt.Receiver(f"rx{number}", position=list(map(float, point_m))))


def export(paths, points_m, file_name):
    """``paths`` comes from a solver with a synthetic array, the default.

    A point that no path reaches gets a row with a gain of -inf, which makes it an outage.
    """
    valid = paths.valid.numpy()[:, 0]
    power = sum(part.numpy()[:, 0, 0, 0] ** 2 for part in paths.a)
    point, path = np.nonzero(valid & (power > 0))
    kinds = paths.interactions.numpy()[:, point, 0, path]
    bounces = (kinds != rt.InteractionType.NONE) & (kinds != rt.InteractionType.REFRACTION)
    angles = paths.phi_t, paths.theta_t, paths.phi_r, paths.theta_r
    columns = [
        point,
        *np.asarray(points_m)[point].T,
        bounces.sum(axis=0),
        paths.tau.numpy()[point, 0, path] * 299_792_458.0,
        10 * np.log10(power[point, path]),
        *(np.degrees(angle.numpy()[point, 0, path]) for angle in angles),
    ]
    outages = [
        (number, *points_m[number], 0, 0, -np.inf, 0, 0, 0, 0)
        for number in np.setdiff1d(range(len(points_m)), point)
    ]
    with open(file_name, "w", newline="") as file:  # noqa: PTH123
        csv.writer(file).writerows([HEADER, *zip(*columns, strict=True), *outages])


if __name__ == "__main__":
    street = rt.load_scene(rt.scene.simple_street_canyon)
    street.frequency = 28e9
    grid_m = [(x, y, 1.2) for x in range(-60, 61, 3) for y in range(-6, 7, 3)]
    place(street, (0, 8, 6), grid_m)
    export(rt.PathSolver()(street, max_depth=2), grid_m, "sionna_paths.csv")
