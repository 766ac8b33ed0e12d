"""A command-line option for each parameter of the JCAS model."""

import re
from collections.abc import Callable, Mapping
from dataclasses import Field, fields
from typing import Any

import click

from driftfront_cli.options import Command
from driftfront_replay.simulation.jcas import JcasModel
from driftfront_replay.simulation.world import SimulationError


def jcas_options(command: Command) -> Command:
    """Each option is None unless it is given, so the model's own defaults hold."""
    for parameter in reversed(fields(JcasModel)):
        command = _option(parameter)(command)
    return command


def jcas_model(values: Mapping[str, Any]) -> JcasModel:
    try:
        return JcasModel(**{name: value for name, value in values.items() if value is not None})
    except SimulationError as error:
        message = re.sub(r"\w+", lambda word: _flag_or_word(word[0], values), str(error))
        raise click.UsageError(f"{message}.") from None


def flag(parameter: str) -> str:
    return "--" + parameter.replace("_", "-")


def _flag_or_word(word: str, parameters: Mapping[str, Any]) -> str:
    return flag(word) if word in parameters else word


def _option(parameter: Field[Any]) -> Callable[[Command], Command]:
    default: Any = parameter.default
    details: dict[str, Any] = {"type": float, "metavar": "X"}
    if isinstance(default, tuple):
        details = {"callback": _numbers, "metavar": "X,X,..."}
    elif isinstance(default, int):
        details = {"type": int, "metavar": "N"}
    meaning = parameter.metadata["meaning"]
    if default is not None:
        values = default if isinstance(default, tuple) else [default]
        meaning += f"  [default: {','.join(f'{value:g}' for value in values)}]"
    return click.option(flag(parameter.name), help=meaning, **details)


def _numbers(_context: click.Context, _option: object, text: str | None) -> object:
    try:
        return None if text is None else tuple(float(item) for item in text.split(","))
    except ValueError:
        raise click.BadParameter("write numbers with commas between, as in 10,42.5,80.") from None
