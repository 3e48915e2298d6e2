"""The model written straight from its equations, with whole matrices and in double precision.

It shares no physics with the engine. It takes the path map and the chance draws from a snapshot.
"""

import numpy as np

BOXES_M = [(0.5, 0.5, 1.5), (1.8, 4.0, 1.0), (1.8, 4.0, 3.0)]


def cosines(azimuth_deg, zenith_deg, broadside_deg):
    theta, phi = np.radians(zenith_deg), np.radians(azimuth_deg - broadside_deg)
    return np.sin(theta) * np.sin(phi), np.cos(theta)


def response(size, u, v):
    column, row = np.meshgrid(np.arange(size[0]), np.arange(size[1]), indexing="ij")
    return np.exp(1j * np.pi * (column * u + row * v)).ravel() / np.sqrt(column.size)


def codebook(size, oversampling=1):
    columns, rows = np.multiply(size, oversampling)
    return [
        response(size, 2 * column / columns, 2 * row / rows)
        for column in range(columns)
        for row in range(rows)
    ]


def nearest_word(size, cosines, oversampling=1):
    wanted = response(size, *cosines).conj()
    return max(codebook(size, oversampling), key=lambda word: abs(wanted @ word))


def element_db(kind, azimuth_deg, zenith_deg):
    """3GPP TR 38.901, Table 7.3-1, cut by cut."""
    if kind == "isotropic":
        return 0.0
    azimuth_deg = np.degrees(np.angle(np.exp(1j * np.radians(azimuth_deg))))
    vertical = -min(12 * ((zenith_deg - 90) / 65) ** 2, 30)
    horizontal = -min(12 * (azimuth_deg / 65) ** 2, 30)
    return 8 - min(-(vertical + horizontal), 30)


def crosses(start, end, low, high):
    """Whether a segment passes through a box, by looking between its meetings with the planes."""
    with np.errstate(divide="ignore", invalid="ignore"):
        meetings = np.concatenate([(low - start) / (end - start), (high - start) / (end - start)])
    shares = np.sort([0, 1, *meetings[(meetings > 0) & (meetings < 1)]])
    middles = start + (shares[:-1] + shares[1:])[:, None] / 2 * (end - start)
    return ((middles > low) & (middles < high)).all(axis=1).any()


class DenseLink:
    def __init__(self, scenario, now):
        self.scenario, self.street, self.paths = scenario, now.street, now.street.path_map
        self.base, self.user = now.sides[:2], now.sides[2:]
        radio = scenario.radio
        noise_mw = 10 ** (radio.noise_dbm_per_hz / 10) * radio.bandwidth_mhz * 1e6
        excess_db = np.min(radio.excess_loss_db) + now.excess_db
        self.snr_scale = 10 ** ((radio.tx_power_dbm - excess_db) / 10) / noise_mw
        self.elements, self.walk_m = np.prod(now.sides), self.paths.points_m[now.walk, :2]
        neighbour = scenario.neighbours[now.station - 1] if now.station else scenario.base_station
        self.base_element = neighbour.element or scenario.base_station.element

    def heading_deg(self, step):
        east, north = (
            self.walk_m[min(step + 2, len(self.walk_m) - 1)] - self.walk_m[max(step - 2, 0)]
        )
        return np.degrees(np.arctan2(north, east))

    def handset_deg(self, step):
        walk = self.scenario.walk
        return walk.azimuth_deg + (self.heading_deg(step) if walk.turns else 0)

    def gain_db(self, path, step, stored=False):
        """With the elements. With no step, a handset that turns is left out."""
        p, walk = self.paths, self.scenario.walk
        departure = p.aod_azimuth_deg[path] - self.street.azimuth_deg, p.aod_zenith_deg[path]
        gain_db = p.gain_db[path] + element_db(self.base_element, *departure)
        if step is None and walk.turns:
            return gain_db
        azimuth, zenith = np.round(
            [p.aoa_azimuth_deg[path], p.aoa_zenith_deg[path]], 1 if stored else 14
        )
        return gain_db + element_db(walk.element, azimuth - self.handset_deg(step), zenith)

    def body_db(self, path, step):
        p = self.paths
        backwards = np.cos(np.radians(p.aoa_azimuth_deg[path] - self.heading_deg(step))) < -0.5
        return self.scenario.walk.body_loss_db * (
            backwards and abs(p.aoa_zenith_deg[path] - 100) < 40
        )

    def skeleton(self, point):
        ranked = sorted(self.strongest(point, 16), key=lambda path: -self.gain_db(path, None, True))
        return ranked[: self.scenario.task.skeleton_size]

    def strongest(self, point, count):
        mine = np.flatnonzero(self.paths.point == point)
        return mine[np.argsort(-self.paths.gain_db[mine], kind="stable")][:count]

    def nearest_distances_m(self, position_m):
        """From a place to each map point that has a skeleton."""
        gaps_m = np.linalg.norm(self.paths.points_m[:, :2] - position_m, axis=1)
        return np.where(np.isin(np.arange(len(gaps_m)), self.paths.point), gaps_m, np.inf)

    def directions(self, path, step, stored=False):
        p, digits = self.paths, 1 if stored else 14
        departure = np.round([p.aod_azimuth_deg[path], p.aod_zenith_deg[path]], digits)
        arrival = np.round([p.aoa_azimuth_deg[path], p.aoa_zenith_deg[path]], digits)
        user_deg = self.handset_deg(step)
        return cosines(*departure, self.street.azimuth_deg), cosines(*arrival, user_deg)

    def outer(self, path, step, stored=False):
        departure, arrival = self.directions(path, step, stored)
        return np.outer(response(self.user, *arrival), response(self.base, *departure).conj())

    def beams(self, point, step):
        """Of the skeleton of a map point, fetched at a step."""
        pairs, oversampling = [], self.scenario.radio.oversampling
        for path in self.skeleton(point):
            departure, arrival = self.directions(path, step, stored=True)
            w, f = response(self.user, *arrival), response(self.base, *departure)
            if self.scenario.radio.beams == "codebook":
                w = nearest_word(self.user, arrival, oversampling)
                f = nearest_word(self.base, departure, oversampling)
            pairs.append((w, f))
        return pairs

    def blockage_db(self, path, obstacles):
        p = self.paths
        bounces = p.interactions_m[path][: p.bounces[path]]
        corners = np.vstack([self.street.base_station_m, bounces, p.points_m[p.point[path]]])
        turn = np.exp(-1j * np.radians(obstacles.frame_deg))
        flat = (corners[:, 0] + 1j * corners[:, 1]) * turn
        corners = np.column_stack([flat.real, flat.imag, corners[:, 2]])
        total_db = 0.0
        for (x, y), kind, loss_db in zip(*obstacles[:3], strict=True):
            centre, (across, along, height) = (x + 1j * y) * turn, BOXES_M[kind]
            low = np.array([centre.real - across / 2, centre.imag - along / 2, -1])
            high = np.array([centre.real + across / 2, centre.imag + along / 2, height])
            for start, end in zip(corners[:-1], corners[1:], strict=True):  # noqa: RUF007
                apart = (np.minimum(start, end) > high) | (np.maximum(start, end) < low)
                total_db += loss_db * (not apart.any() and crosses(start, end, low, high))
        return total_db

    def arrive(self, now):
        """Build H at the snapshot's point, and the terms whose powers average over fading."""
        self.terms, self.h = [], np.zeros((np.prod(self.user), np.prod(self.base)), complex)
        self.errors = 10 ** (now.pilot_error_db / 10)
        for lane, path in enumerate(self.strongest(now.walk[now.step], 16)):
            loss_db = self.blockage_db(path, now.obstacles) + self.body_db(path, now.step)
            beta = 10 ** ((self.gain_db(path, now.step) - loss_db) / 10)
            self.terms.append(np.sqrt(self.elements * beta) * self.outer(path, now.step))
            fading = now.fading[lane]
            if self.scenario.radio.fading == "none":
                cycles = self.paths.length_m[path] * self.street.frequency_ghz * 1e9 / 299_792_458
                fading = np.exp(-2j * np.pi * cycles)
            # The draw is the coefficient between the arrays' centres, and not their corners.
            departure, arrival = self.directions(path, now.step)
            lead = np.dot(np.subtract(self.user, 1), arrival)
            lead -= np.dot(np.subtract(self.base, 1), departure)
            self.h += fading * np.exp(-0.5j * np.pi * lead) * self.terms[-1]

    def sync_level_db(self, now):
        """The best mean power on the codeword pairs nearest to the four strongest paths."""
        paths, pairs = self.strongest(now.walk[now.step], 16), []
        for path in sorted(
            paths, key=lambda p: self.body_db(p, now.step) - self.gain_db(p, now.step)
        )[:4]:
            departure, arrival = self.directions(path, now.step)
            pairs.append((nearest_word(self.user, arrival), nearest_word(self.base, departure)))
        return 10 * np.log10(max(self.powers(pairs, self.terms), default=1))

    def snr(self, beams):
        return self.snr_scale * max(abs(w.conj() @ self.h @ f) ** 2 for w, f in beams)

    def rate_bps(self, beams):
        return self.scenario.radio.bandwidth_mhz * 1e6 * np.log1p(self.snr(beams)) / np.log(2)

    def powers(self, beams, terms):
        received = [sum(abs(w.conj() @ term @ f) ** 2 for term in terms) for w, f in beams]
        return self.snr_scale * np.array(received) + 1

    def measured(self, beams):
        instantaneous = self.scenario.tracking.measurement == "instantaneous"
        powers = self.powers(beams, [self.h] if instantaneous else self.terms)
        return powers * self.errors[: len(beams)]

    def predicted(self, point, step):
        terms = [
            np.sqrt(self.elements * 10 ** (self.gain_db(path, step, True) / 10))
            * self.outer(path, step, True)
            for path in self.skeleton(point)
        ]
        return self.powers(self.beams(point, step), terms)

    @staticmethod
    def matrix(beams, powers):
        pairs = zip(beams, powers, strict=True)
        return sum(np.sqrt(power) * np.outer(w, f.conj()) for (w, f), power in pairs)
