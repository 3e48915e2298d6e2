"""Training for mmgym with Stable-Baselines3. ``PathSkeletonVecEnv`` is the public name."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mmgym_agents.vec_env import PathSkeletonVecEnv

__all__ = ["PathSkeletonVecEnv"]


def __getattr__(name: str) -> Any:
    """Import torch only for those who need it: recipes, runs and shipped agents do not."""
    if name not in __all__:
        raise AttributeError(f"module 'mmgym_agents' has no attribute {name!r}")
    from mmgym_agents import vec_env

    return getattr(vec_env, name)
