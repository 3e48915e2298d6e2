"""What rendering needs to remember of each episode. Matplotlib loads with the first picture."""

from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from mmgym.engine.batch import Batch, Step
from mmgym.engine.snapshot import snapshot

if TYPE_CHECKING:
    from mmgym.envs.picture import Picture

METADATA: dict[str, Any] = {"render_modes": ["human", "rgb_array"], "render_fps": 5}


class Recorder:
    """Keeps each environment's rates and queries so far. In "human" mode it shows the first."""

    def __init__(self, live: bool) -> None:
        self._live = live
        self._batch: Batch | None = None
        self._picture: Picture | None = None
        self._history = np.zeros((0, 0, 2))

    @staticmethod
    def for_mode(render_mode: str | None) -> "Recorder | None":
        if render_mode not in (None, *METADATA["render_modes"]):
            raise ValueError(f"render_mode is 'human', 'rgb_array' or None, not {render_mode!r}")
        return Recorder(render_mode == "human") if render_mode else None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_picture": None}

    def note(self, batch: Batch, step: Step) -> None:
        if self._batch is None:
            self._history = np.zeros((batch.size, batch.simulation.most_steps + 1, 2))
        self._batch, info = batch, step.info
        noted = np.stack([info["rate_bps"], info["queried"]], axis=-1)
        self._history[np.arange(batch.size), info["point"]] = noted
        if self._live:
            self.render(0)

    def render(self, k: int) -> NDArray[np.uint8] | None:
        if not self._live:
            return self.frame(k)
        self._drawn(k).show(1 / METADATA["render_fps"])
        return None

    def frame(self, k: int) -> NDArray[np.uint8]:
        return self._drawn(k).pixels()

    def close(self) -> None:
        if self._picture is not None:
            self._picture.close()
            self._picture = None

    def _drawn(self, k: int) -> "Picture":
        from mmgym.envs.picture import Picture

        if self._batch is None:
            raise ResetNeeded("no episode has begun; call reset() before render()")
        if self._picture is None:
            self._picture = Picture(self._batch.simulation.scenario, self._live)
        now = snapshot(self._batch, k)
        rates_bps, queried = self._history[k, 1 : now.step + self._batch.ended[k]].T
        self._picture.draw(now, rates_bps, queried > 0)
        return self._picture
