"""Strict, frozen settings whose errors name the key and the cause."""

import os
import reprlib
import typing
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pydantic

from mmgym.errors import InputError, suggest

_UNION_BRANCHES = ("one", "several", "bool", "int", "float", "str")
"""What pydantic adds to an error's location where a key may have one of several types."""
_ADDED = "added"


class Settings(pydantic.BaseModel):
    """A table of settings: no unknown key, no NaN, and no string in place of a number."""

    model_config = pydantic.ConfigDict(
        frozen=True,
        extra="forbid",
        strict=True,
        allow_inf_nan=False,
        defer_build=True,
    )

    @pydantic.model_serializer(mode="wrap")
    def _without_unused_additions(self, dump: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
        fields = type(self).model_fields
        unused = {
            k for k, f in fields.items() if f.title == _ADDED and getattr(self, k) == f.default
        }
        return {key: value for key, value in dump(self).items() if key not in unused}


def added(default: Any, **limits: Any) -> Any:
    """A key that format 1 began without. At its default it is not written.

    Stored runs and sweeps are known by their written settings, which a new key must not change.
    """
    return pydantic.Field(default=default, title=_ADDED, **limits)


Model = TypeVar("Model", bound=Settings)


def plain(value: Any) -> Any:
    """``value`` in the types that strict validation expects: tuples, dicts and Python scalars."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return tuple(plain(item) for item in value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def validated(model: type[Model], tables: Any, where: str) -> Model:
    """``tables`` as a ``model``, or an InputError that starts with ``where``."""
    try:
        return model.model_validate(plain(tables))
    except pydantic.ValidationError as error:
        raise InputError(f"{where}: {explain(error, model)}") from None


def explain(error: pydantic.ValidationError, model: type[Settings]) -> str:
    """One problem in ``error`` as "key: cause". An unknown key goes first: it explains others."""
    problems = [p for p in error.errors() if p["type"] != "is_instance_of"]
    problem = min(problems, key=lambda p: p["type"] != "extra_forbidden")
    parts = [part for part in problem["loc"] if part not in _UNION_BRANCHES]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in parts)[1:]
    if problem["type"] == "extra_forbidden":
        return f"unknown key {key}; {_nearest_key([p for p in parts if isinstance(p, str)], model)}"
    if problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
    elif problem["type"] == "missing":
        cause = "is missing"
    elif problem["type"] == "model_type":
        cause = f"should be a table of keys, not {reprlib.repr(problem['input'])}"
    else:
        rule = problem["msg"].removeprefix("Input ").removeprefix("Tuple ")
        rule = rule.replace("valid tuple", "list").replace(" after validation", "")
        given = "" if "length" in str(problem.get("ctx")) else reprlib.repr(problem["input"])
        cause = f"{rule}, not {given}" if given else rule
    return f"{key}: {cause}" if key else cause


def _nearest_key(parts: list[str], model: type[Settings]) -> str:
    known = list(_keys(model))
    if elsewhere := [key for key in known if key.split(".")[-1] == parts[-1]]:
        return f"did you mean {' or '.join(elsewhere)}?"
    siblings = [key.split(".")[-1] for key in known if key.split(".")[:-1] == parts[:-1]]
    return suggest(parts[-1], siblings)


def _keys(model: type[Settings], prefix: str = "") -> Iterator[str]:
    for name, field in model.model_fields.items():
        if not field.exclude:
            yield prefix + name
        for kind in (field.annotation, *typing.get_args(field.annotation)):
            if typing.get_origin(kind) is None and getattr(kind, "__base__", None) is Settings:
                yield from _keys(typing.cast(type[Settings], kind), f"{prefix}{name}.")
