"""The single Gymnasium environment."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from mmgym.engine import kernel
from mmgym.engine.observation import Observations, space_of
from mmgym.engine.planning import best_actions_now
from mmgym.engine.state import TrueState, true_state
from mmgym.envs.arguments import scenario_of
from mmgym.envs.face import Face, off_device
from mmgym.envs.recorder import METADATA
from mmgym.scenario import ScenarioSource

_WHOLE = (int, np.integer, np.bool_)


class PathSkeletonEnv(Face, gymnasium.Env[Observations, np.int64]):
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
    "section.key" to a value, and each key of ``[task]`` is also a keyword. The same names are
    options of ``reset``, where they hold from that episode on.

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
        settings = scenario_of(f"{type(self).__name__}.__init__", scenario, overrides, task)
        self._batch = self._open(settings, 1, 1, render_mode)
        self.observation_space = space_of(self._batch.entries)
        self.action_space = gymnasium.spaces.Discrete(self._batch.actions)
        self.render_mode = render_mode
        self._actions = np.zeros(1, np.int64)
        self._step = self._batch.blank_step()
        self._keys = self._step.info.dtype.names or ()
        self._running = False

    def reset(
        self, *, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Observations, dict[str, Any]]:
        if options:
            self._change(options, self._all)
        self._seed(seed, self._all)
        self._actions[0], self._curriculum.begun = kernel.RESTART, True
        self._curriculum.run(self._actions, self._step)
        self._batch = self._curriculum.batch
        observation, _, _, _, info = self._outcome()
        return observation, info

    def step(self, action: Any) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        if not self._running:
            self._check_begun("step")
            raise ResetNeeded("the episode has ended; call reset() before step()")
        whole = action if isinstance(action, _WHOLE) else _scalar(action)
        if whole is None or not 0 <= whole < self._batch.actions:
            raise ValueError(f"an action is {self._batch.choices}, not {action!r}")
        self._actions[0] = whole
        self._batch.run(self._actions, self._step)
        return self._outcome()

    def true_state(self) -> TrueState:
        """The position, paths and channel behind the last observation, which no agent is shown."""
        self._check_begun("true_state")
        return true_state(self._batch, 0)

    def oracle_action(self, budget: bool = False) -> int:
        """The best next action in hindsight, from the present state. ``budget`` keeps to U_max."""
        self._check_begun("oracle_action")
        return int(best_actions_now(self._batch, budget)[0])

    def render(self) -> NDArray[np.uint8] | None:
        if self._recorder is None:
            return None
        self._check_begun("render")
        return self._recorder.render(self._curriculum, 0)

    def close(self) -> None:
        if self._recorder:
            self._recorder.close()

    def _outcome(self) -> tuple[Observations, float, bool, bool, dict[str, Any]]:
        step = self._step
        terminated = step.terminated.item()
        self._running = not terminated
        if self._recorder:
            self._recorder.note(self._curriculum, step)
        info = dict(zip(self._keys, step.info.item(), strict=False))
        return step.observations[0].copy(), step.rewards.item(), terminated, False, info


def _scalar(action: object) -> int | None:
    """The whole number in an array or tensor with no axes."""
    if not hasattr(action, "shape"):
        return None
    array = np.asarray(off_device(action))
    return int(array) if array.shape == () and array.dtype.kind in "iub" else None
