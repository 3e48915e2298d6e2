"""The single Gymnasium environment."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from mmgym.engine import kernel
from mmgym.engine.batch import Batch, simulation_of
from mmgym.engine.observation import Observations, entries, space_of
from mmgym.envs.recorder import METADATA, Recorder
from mmgym.scenario import ScenarioSource


class PathSkeletonEnv(gymnasium.Env[Observations, np.int64]):
    """Keep a millimetre-wave user's path skeleton, or pay to query a new one.

    A user walks a street, a grid point per step. The base station holds a few beam pairs, fetched
    from a database for a position that it knows only to within r metres.

    ## Actions
    0 keeps the skeleton. 1 replaces it by that of the point nearest to the current estimate.

    ## Observation
    A float32 vector of what the base station knows. ``observation_names`` has the entries' names.
    Levels are in dB over the noise floor; forward is along the array's broadside.

    | Entries | Meaning | Unit |
    |---|---|---|
    | `log1p_distance` | ln(1 + d(i, 0)) | 1 |
    | `best_pilot`, `best_expected` | the highest of the levels below | 20 dB |
    | `estimate_forward`, `estimate_left` | the estimate, from the array | 50 m |
    | `step_forward`, `step_left` | its movement since the last step | 20 m |
    | `since_query_forward`, `since_query_left` | and since the last query | 20 m |
    | `age` | steps since the last query | 10 |
    | `queries`, `queries_left` | U, and U_max − U | 20 |
    | `location_error` | r | 20 m |
    | `query_cost` | the cost of a query | 0.2 |
    | `step_length` | the grid's spacing | 3 m |
    | `log2_base_columns`, ..., `log2_user_rows` | the arrays' sizes | 3 |
    | `pilot_0` | the level measured on the first held beam pair | 20 dB |
    | `expected_0` | the level that H_0 has on it | 20 dB |
    | `beam_u_0`, `beam_v_0` | its departure's sinθ·sinφ and cosθ | 1 |
    | `pilot_1`, ... | those four for each further pair | |

    ## Reward
    The rate in Gbps, earned with the skeleton held after the action, less the cost of a query.

    ## Start and end
    ``reset`` fetches a free skeleton at point 0 and moves to point 1. The episode terminates at
    the walk's last point, and is never truncated. A seed fixes the episode whatever the actions.

    ## Info
    ``rate_bps``, ``snr_db``, ``queried``, ``queries``, ``distance`` (the d that the action was
    taken on), ``point`` and the true position ``x_m``, ``y_m``: all of the point just acted at.

    ## Arguments
    ``scenario`` is a preset's name, a file's path or a ``Scenario``. ``overrides`` maps
    "section.key" to a value, and each key of ``[task]`` is also a keyword.

    >>> env = gymnasium.make("mmgym/PathSkeleton-v0", location_error_m=5)
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step(1)
    >>> info["point"], info["queries"]
    (1, 1)
    """

    metadata = METADATA

    def __init__(
        self,
        scenario: ScenarioSource = "paper-narrow",
        *,
        overrides: Mapping[str, Any] | None = None,
        render_mode: str | None = None,
        **task: Any,
    ) -> None:
        self._recorder = Recorder.for_mode(render_mode)
        self._batch = Batch(simulation_of(scenario, overrides, task), 1)
        self.scenario = self._batch.simulation.scenario
        self.observation_names = self._batch.names
        self.observation_space = space_of(entries(self.scenario.task.skeleton_size))
        self.action_space = gymnasium.spaces.Discrete(2)
        self.render_mode = render_mode
        self._actions = np.zeros(1, np.int64)
        self._step = self._batch.blank_step()
        self._keys = self._step.info.dtype.names or ()
        self._running = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        if seed is not None:
            self._batch.seed(seed)
            super().reset(seed=int(seed))
        elif not self._batch.seeded:
            self._batch.seed(int(self.np_random.integers(2**63)))
        observation, _, _, _, info = self._run(kernel.RESTART)
        return observation, info

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        if not self._running:
            when = "the episode has ended" if self._batch.seeded else "no episode has begun"
            raise ResetNeeded(f"{when}; call reset() before step()")
        if not (_is_whole(action) and (action == 0 or action == 1)):
            raise ValueError(f"an action is 0 (keep) or 1 (query), not {action!r}")
        return self._run(action)

    def render(self) -> NDArray[np.uint8] | None:
        return self._recorder.render(0) if self._recorder else None

    def close(self) -> None:
        if self._recorder:
            self._recorder.close()

    def _run(self, action: int) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        self._actions[0] = action
        step = self._batch.run(self._actions, self._step)
        terminated = step.terminated.item()
        self._running = not terminated
        if self._recorder:
            self._recorder.note(self._batch, step)
        info = dict(zip(self._keys, step.info.item(), strict=False))
        return step.observations[0].copy(), step.rewards.item(), terminated, False, info


def _is_whole(action: object) -> bool:
    if isinstance(action, np.ndarray):
        return action.shape == () and action.dtype.kind in "iub"
    return isinstance(action, (int, np.integer, np.bool_))
