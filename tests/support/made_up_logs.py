"""A made-up testbed: vehicles drive past a fan of beams."""

import numpy as np

STATION_DEG = (33.42, -111.93)


def passes(count=12, samples=20, beams=12, seed=0):
    """By name, each pass's (samples, 2) positions and (samples, beams) SNRs in dB."""
    rng, made = np.random.default_rng(seed), {}
    for number in range(count):
        y = np.linspace(-9, 9, samples + number % 3) * (-1) ** number
        xy = np.column_stack([12 + rng.normal(0, 0.5, len(y)), y + rng.normal(0, 0.1, len(y))])
        off = np.degrees(np.arctan2(xy[:, 1], xy[:, 0]))[:, None] - np.linspace(-40, 40, beams)
        snr_db = np.maximum(22 - (off / 3) ** 2, -4) + rng.normal(0, 1.5, off.shape)
        made[str(number + 1)] = xy.round(3), snr_db.round(2)
    return made


def write_log(path, made, places=("x_m", "y_m")):
    beams = next(iter(made.values()))[1].shape[1]
    lines = [",".join(["pass", *places, *(f"beam_{b}_db" for b in range(beams))])]
    for name, columns in made.items():
        lines += [",".join([name, *map(repr, row)]) for row in np.hstack(columns).tolist()]
    path.write_text("\n".join(lines) + "\n")
    return path


def degrees(xy_m):
    """Latitude and longitude, by WGS 84's radii of curvature at the station."""
    return STATION_DEG + xy_m[:, ::-1] / [110_911.8, 93_008.8]


def deepsense_arrays(made, floor=0.02):
    xy_m, snr_db = (np.vstack(part) for part in zip(*made.values(), strict=True))
    return {
        "seq_index": np.concatenate([[int(name)] * len(xy) for name, (xy, _) in made.items()]),
        "unit1_loc": np.tile(STATION_DEG, (len(xy_m), 1)),
        "unit2_loc": degrees(xy_m),
        "unit1_pwr_60ghz": floor * (1 + 10 ** (snr_db / 10)),
    }


def write_arrays(folder, arrays, name="scenario1"):
    folder.mkdir(exist_ok=True)
    for key, array in arrays.items():
        np.save(folder / f"{name}_{key}_1-{len(array)}.npy", array)
    return folder


def write_download(folder, arrays):
    keys = [key for key in arrays if key != "seq_index"]
    lines = [",".join(["index", "unit1_rgb", *keys, "seq_index"])]
    for row, number in enumerate(arrays["seq_index"]):
        names = [f"./{key[:5]}/{key}/{row}.txt" for key in keys]
        for key, name in zip(keys, names, strict=True):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            np.savetxt(folder / name, arrays[key][row])
        lines.append(",".join([str(row + 1), f"./unit1/{row}.jpg", *names, str(number)]))
    (folder / "scenario1.csv").write_text("\n".join(lines) + "\n")
    return folder
