"""What rendering needs to remember of each episode. Matplotlib loads with the first picture."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mmgym.engine.batch import Step
from mmgym.engine.simulation import Simulation
from mmgym.engine.snapshot import snapshot
from mmgym.envs.curriculum import Curriculum

if TYPE_CHECKING:
    from mmgym.envs.picture import Picture

METADATA: dict[str, Any] = {"render_modes": ["human", "rgb_array"], "render_fps": 5}


class Recorder:
    """Keeps each environment's rates and queries so far. In "human" mode it shows the first."""

    def __init__(self, live: bool) -> None:
        self._live = live
        self._pictured: Simulation | None = None
        self._picture: Picture | None = None
        self._history = np.zeros((1, 0, 2))

    @staticmethod
    def for_mode(render_mode: str | None) -> "Recorder | None":
        if render_mode not in (None, *METADATA["render_modes"]):
            raise ValueError(f"render_mode is 'human', 'rgb_array' or None, not {render_mode!r}")
        return Recorder(render_mode == "human") if render_mode else None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_picture": None}

    def note(self, curriculum: Curriculum, step: Step) -> None:
        info, kept = step.info, self._history.shape[1]
        if (last := info["point"].max()) >= kept:
            longer = np.zeros((len(info), 2 * last + 1, 2))
            longer[:, :kept] = self._history
            self._history = longer
        noted = np.stack([info["rate_bps"], info["queried"]], axis=-1)
        self._history[np.arange(len(info)), info["point"]] = noted
        if self._live:
            self.render(curriculum, 0)

    def render(self, curriculum: Curriculum, k: int) -> NDArray[np.uint8] | None:
        if not self._live:
            return self.frame(curriculum, k)
        self._drawn(curriculum, k).show(1 / METADATA["render_fps"])
        return None

    def frame(self, curriculum: Curriculum, k: int) -> NDArray[np.uint8]:
        return self._drawn(curriculum, k).pixels()

    def close(self) -> None:
        if self._picture is not None:
            self._picture.close()
            self._picture = None

    def _drawn(self, curriculum: Curriculum, k: int) -> "Picture":
        from mmgym.envs.picture import Picture

        batch = curriculum.batch_of(k)
        if batch.simulation is not self._pictured:
            self.close()
            self._pictured = batch.simulation
        if self._picture is None:
            self._picture = Picture(batch.simulation.scenario, self._live)
        now = snapshot(batch, k)
        rates_bps, queried = self._history[k, 1 : now.step + batch.ended[k]].T
        self._picture.draw(now, rates_bps, queried > 0)
        return self._picture
