"""Policies by name: rules, saved networks, shipped agents, and users' own code."""

import functools
import importlib
import importlib.util
import inspect
import os
import re
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from mmgym.errors import PolicyError, suggest
from mmgym.policies.names import PLAIN_RULES, REFERENCES, TUNABLE_RULES
from mmgym.policies.network import FILE_NAME, NetworkPolicy
from mmgym.policies.players import module_of
from mmgym.policies.rules import BatchPolicy, Policy
from mmgym.policies.sb3 import ModelPolicy, is_model
from mmgym.scenario import ScenarioSource, load_scenario

_IMPORT_PATH = re.compile(r"([^\W\d][\w.]*):([^\W\d][\w.]*)")
_FILE_PATH = re.compile(r"(.+\.py):([^\W\d][\w.]*)")


def load_policy(name: str | os.PathLike[str], scenario: ScenarioSource | None = None) -> Policy:
    """The policy of a run folder, a policy file or a shipped agent. It runs without torch.

    Rules such as ``"threshold:0.6"`` and ``"always"`` and import paths such as
    ``"my_module:my_policy"`` or ``"folder/file.py:my_policy"`` load too. With ``scenario``, the fit
    is checked at once.
    """
    policy = _by_name(name) if isinstance(name, str) else _saved(Path(name))
    if scenario is not None and isinstance(policy, BatchPolicy):
        policy.check_fit(load_scenario(scenario))
    return policy


def as_policy(thing: Any) -> Policy:
    """A callable as it is, an instance of a class, or a Stable-Baselines3 model's policy."""
    if isinstance(thing, type):
        _check_arguments(thing, 0, "a class must need no arguments; pass an instance")
        thing = thing()
    is_predict = getattr(thing, "__name__", "") == "predict"
    if is_model(model := getattr(thing, "__self__", thing) if is_predict else thing):
        return ModelPolicy(model)
    if module_of(thing) is thing:
        thing = _acting_part(thing)
    elif not callable(thing):
        thing = getattr(thing, "predict", thing)
    if not callable(thing):
        raise PolicyError(f"a policy is a name, a callable or an SB3 model, not {thing!r}")
    _check_arguments(thing, 1, "a policy takes the observation and nothing else")
    return thing


def _acting_part(network: Any) -> Any:
    """A torch module, or the method that acts if it has no ``forward``, as CleanRL's agents."""
    base = sys.modules["torch"].nn.Module
    if (
        network.forward.__name__ != base.forward.__name__
        or type(network).__call__ is not base.__call__
    ):
        return network
    for name in ("get_action_and_value", "get_action", "act", "predict"):
        if hasattr(network, name):
            return getattr(network, name)
    raise PolicyError(
        f"{type(network).__name__} has no forward(); pass a function such as "
        "lambda observations: agent.actor(torch.as_tensor(observations))"
    )


def _check_arguments(function: Any, count: int, rule: str) -> None:
    try:
        inspect.signature(function).bind(*range(count))
    except TypeError as error:
        raise PolicyError(f"{getattr(function, '__name__', function)}: {error}; {rule}") from None
    except ValueError:  # Some compiled callables have no signature to check.
        pass


def shipped_agents() -> dict[str, Path]:
    package = importlib.util.find_spec("mmgym_agents")  # Found, and not imported.
    files = Path(package.origin).parent.glob("shipped/*.npz") if package and package.origin else []
    return {path.stem: path for path in sorted(files)}


def _by_name(name: str) -> Policy:
    rule, _, parameter = name.partition(":")
    if name in PLAIN_RULES:
        return PLAIN_RULES[name]
    if rule in TUNABLE_RULES:
        return _rule(rule, parameter)
    if name in shipped_agents():
        return _saved(shipped_agents()[name])
    if Path(name).exists() or name.endswith(".py"):
        return _saved(Path(name))
    if (match := _FILE_PATH.fullmatch(name)) and (
        Path(match[1]).expanduser().is_file() or not _IMPORT_PATH.fullmatch(name)
    ):
        return _imported(match[1], match[2])
    if rule not in REFERENCES and (match := _IMPORT_PATH.fullmatch(name)):
        return _imported(match[1].removesuffix(".py"), match[2])
    if name in REFERENCES:
        raise PolicyError(f"{name} needs more than observations, so only evaluate() can play it")
    known = [*TUNABLE_RULES, *PLAIN_RULES, *REFERENCES, *shipped_agents()]
    raise PolicyError(f"{name} is no policy, run folder or module:callable; {suggest(name, known)}")


def _rule(rule: str, numbers: str) -> Policy:
    make = TUNABLE_RULES[rule]
    needed = [p.name for p in inspect.signature(make).parameters.values() if p.default is p.empty]
    try:
        values = [float(number) for number in numbers.split(",")]
    except ValueError:
        values = []
    if len(values) != len(needed):
        wanted = "a number" if len(needed) == 1 else f"{len(needed)} numbers ({', '.join(needed)})"
        example = ",".join(["0.6"] * len(needed))
        raise PolicyError(f"{rule}:{numbers}: the rule needs {wanted}, as in {rule}:{example}")
    return make(*values)


def _saved(path: Path) -> Policy:
    if path.suffix == ".py" and not path.is_dir():
        raise PolicyError(f"{path}: say which of its names is the policy, as in {path}:my_policy")
    file = path / FILE_NAME if path.is_dir() else path
    if not file.exists():
        inside = next(path.glob(f"*/{FILE_NAME}"), None)
        hint = f"did you mean {inside.parent}?" if inside else "`mmgym train` writes one"
        raise PolicyError(f"{file}: no such file; {hint}")
    return NetworkPolicy.load(file)


def _imported(module: str, attribute: str) -> Policy:
    try:
        home = _from_file(module) if module.endswith(".py") else importlib.import_module(module)
        found = functools.reduce(getattr, attribute.split("."), home)
    except (ImportError, AttributeError, SyntaxError) as error:
        raise PolicyError(f"cannot load {module}:{attribute}: {error}") from None
    return as_policy(found)


def _from_file(file: str) -> ModuleType:
    """As when Python runs the file, it can import those beside it."""
    path = Path(file).expanduser().resolve()
    if not path.is_file():
        raise ImportError("no such file")
    name = path.stem
    while name in sys.modules and getattr(sys.modules[name], "__file__", None) != str(path):
        name += "_"
    if name in sys.modules:
        return sys.modules[name]
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module
