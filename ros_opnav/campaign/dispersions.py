"""What varies from run to run, and each run's draw of it."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ros_opnav.arrays import builtin
from ros_opnav.errors import InputError, suggest
from ros_opnav.formats.files import read_yaml
from ros_opnav.scenario.load import Scenario
from ros_opnav.seeds import random_stream

DISPERSIONS_VERSION = 1
_KINDS = {"normal": "[mean, sigma]", "uniform": "[low, high]", "sweep": "a list of values"}


def read_dispersions(path: Path) -> dict[str, Any]:
    declared = {str(key): value for key, value in read_yaml(path).items()}
    version = declared.pop("format_version", DISPERSIONS_VERSION)
    if not isinstance(version, int) or version > DISPERSIONS_VERSION:
        raise InputError(f"{path}: format_version {version} needs a newer ros_opnav")
    return declared


class Dispersions:
    """Sweeps take turns through all their combinations. Each round of them shares one seed, and
    with it the random draws, so that they differ only in what is swept."""

    def __init__(self, declared: Mapping[str, Any], scenario: Scenario) -> None:
        self._seed, self._usual = scenario.shared.seed, dict[str, Any]()
        self.declared: dict[str, dict[str, list[Any]]] = {}
        for key, law in declared.items():
            if key.rpartition(".")[2] == "seed":
                raise InputError(f"{key}: the campaign sets the seeds; --seed gives the first")
            self._usual[key] = scenario.value_of(key)
            self.declared[key] = _checked(key, law, self._usual[key])
        self._sweeps = {key: law["sweep"] for key, law in self.declared.items() if "sweep" in law}
        self.combinations = math.prod(map(len, self._sweeps.values()))

    def draw(self, run: int) -> tuple[int, dict[str, Any]]:
        """A run's seed and settings. They depend on nothing but its number."""
        rounds, turn = divmod(run, self.combinations)
        seed, values = self._seed + rounds, {}
        for key, choices in reversed(self._sweeps.items()):
            turn, index = divmod(turn, len(choices))
            values[key] = choices[index]
        for key in self.declared.keys() - values.keys():
            values[key] = self._random(key, random_stream(seed, f"dispersion {key}"))
        return seed, {key: values[key] for key in self.declared}

    def _random(self, key: str, rng: np.random.Generator) -> Any:
        ((kind, (one, other)),), usual = self.declared[key].items(), self._usual[key]
        shape = _shape(one, other, usual)
        if kind == "uniform" and isinstance(usual, int):
            return int(rng.integers(math.ceil(one), math.floor(other), endpoint=True))
        value = np.asarray(getattr(rng, kind)(one, other, shape))
        if key.endswith("_xyzw"):
            value = value / np.linalg.norm(value)
        return round(float(value)) if isinstance(usual, int) else value.tolist()


def _shape(one: Any, other: Any, usual: Any) -> tuple[int, ...]:
    """One number serves for every entry of a list."""
    given = np.broadcast_shapes(np.shape(one), np.shape(other))
    return given if isinstance(usual, list) and given else np.shape(usual)


def _checked(key: str, law: Any, usual: Any) -> dict[str, list[Any]]:
    if not isinstance(law, Mapping) or len(law) != 1:
        forms = ", ".join(f"{{{kind}: {form}}}" for kind, form in _KINDS.items())
        raise InputError(f"{key}: a dispersion is one of {forms}")
    ((name, terms),) = law.items()
    if (kind := str(name).strip().lower()) not in _KINDS:
        raise InputError(f"{key}: unknown dispersion '{name}'; {suggest(kind, _KINDS)}")
    wrong = InputError(f"{key}: {kind} takes {_KINDS[kind]}")
    if isinstance(terms, str | Mapping) or not np.iterable(terms):
        raise wrong
    if not (terms := builtin([*terms])):
        raise wrong
    if kind == "sweep":
        return {kind: terms}
    if isinstance(usual, str | bool):
        raise InputError(f"{key}: it is not a number, so it can only be swept")
    try:
        one, other = (np.array(term, float) for term in terms)
        width = np.broadcast_to(other - one * (kind == "uniform"), _shape(one, other, usual))
    except (TypeError, ValueError):
        raise wrong from None
    whole = kind == "uniform" and isinstance(usual, int)
    if not (width.size and np.isfinite(one + other).all() and (width >= 0.0).all()) or (
        whole and math.ceil(one) > math.floor(other)
    ):
        raise wrong
    return {kind: [one.tolist(), other.tolist()]}
