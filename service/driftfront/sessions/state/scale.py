"""Between the user's units and the policy's, where all is in [0, 1] and larger is better."""

import math
import struct
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from driftfront.errors import InvalidRequestError, quoted
from driftfront.sessions.schema.config import Constraint, Objective
from driftfront.sessions.schema.fields import lookalike_hint
from driftfront.store.records import MISSING

Floats = NDArray[np.float64]

_WORDS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_SIGNIFICANT_DIGITS = 13
_PACKED_MISSING = struct.pack("<d", MISSING)


class Scale:
    """The objectives of a session. Methods that check a caller's values raise a 422."""

    def __init__(self, objectives: Sequence[Objective]) -> None:
        self.objectives = objectives
        self.names = [objective.name for objective in objectives]
        self.optimised = [objective.goal != "none" for objective in objectives]
        self._columns = {name: column for column, name in enumerate(self.names)}
        self._ranges = [objective.range for objective in objectives]
        self._layout = struct.Struct(f"<{len(objectives)}d")
        self.no_values = self._layout.pack(*[MISSING] * len(objectives))
        # One row an objective: the value that scales to 0, and the one that scales to 1.
        self.ends = np.array([o.range[::-1] if o.goal == "min" else o.range for o in objectives])
        self.combines = any(objective.combine for objective in objectives)

    def packed_defaults(self) -> bytes:
        """Each objective's default as a stored value, which is missing if it has none."""
        defaults = (objective.default for objective in self.objectives)
        return self._layout.pack(*(MISSING if value is None else value for value in defaults))

    def pack(self, reward: object) -> bytes:
        """A reward as it is stored. Values are kept unclipped, so that a retry can be told."""
        values = [MISSING] * len(self.names)
        if type(reward) is list and len(reward) == len(values):
            given = enumerate(reward)
        elif type(reward) is dict and reward:
            given = zip(self._columns_of(reward), reward.values(), strict=True)  # type: ignore[assignment]
        elif len(values) == 1 and isinstance(reward, int | float | str):
            given = enumerate([reward])
        else:
            raise InvalidRequestError(self._misshapen(reward))
        for column, value in given:
            low, high = self._ranges[column]
            kind = type(value)
            if not ((kind is float or kind is int or kind is bool) and low <= value <= high):
                value = self._unusual(self.objectives[column], value)
            values[column] = value + 0.0  # Makes -0.0 and 0.0 the same bytes.
        return self._layout.pack(*values)

    def pack_plain(self, rewards: Sequence[Any]) -> bytes | None:
        """Many rewards as `pack` gives them, if all are alike, whole, and numbers in range."""
        shapes, width = set(map(type, rewards)), len(self.names)
        values: Iterable[Any] = rewards
        if shapes == {list} or shapes == {dict}:
            if set(map(len, rewards)) != {width}:
                return None
            if dict in shapes:
                values = map(itemgetter(*self.names), rewards)
            if list in shapes or width > 1:
                values = chain.from_iterable(values)
        try:
            packed = struct.pack(f"<{len(rewards) * width}d", *values)
        except (KeyError, OverflowError, struct.error):
            return None
        table = np.frombuffer(packed, "<f8").reshape(-1, width)
        lows, highs = np.array(self._ranges).T
        return (table + 0.0).tobytes() if ((lows <= table) & (table <= highs)).all() else None

    def pack_whole(self, reward: object) -> bytes:
        """A reward that nothing will follow: defaults fill its gaps."""
        packed = self.pack(reward)
        if _PACKED_MISSING not in packed:
            return packed
        values = list(self._layout.unpack(packed))
        for column, objective in enumerate(self.objectives):
            if math.isnan(values[column]):
                if objective.default is None:
                    raise InvalidRequestError(
                        f"reward: {quoted(objective.name)} is missing and has no default. "
                        "An observation needs a value for every objective."
                    )
                values[column] = objective.default
        return self._layout.pack(*values)

    def by_name(self, values: Sequence[float]) -> dict[str, float | None]:
        """None stands for a value that is not finite."""
        return {
            name: value if math.isfinite(value) else None
            for name, value in zip(self.names, values, strict=True)
        }

    def unscaled(self, scaled: Floats) -> Floats:
        """Rounded, so that 42 does not come back as 41.99999999999999."""
        values: Floats = self.ends[:, 0] + scaled * (self.ends[:, 1] - self.ends[:, 0])
        for column, ends in enumerate(self._ranges):
            digits = _SIGNIFICANT_DIGITS - math.ceil(math.log10(max(map(abs, ends))))
            values[..., column] = values[..., column].round(min(digits, 300))
        return values + 0.0

    def unscaled_errors(self, scaled: Floats) -> Floats:
        """Standard errors in the user's units."""
        errors: Floats = scaled * abs(self.ends[:, 1] - self.ends[:, 0])
        return errors

    def weights(
        self, weights: Mapping[str, float] | None, worth: Mapping[str, float] | None
    ) -> Floats | None:
        """The weights of the scaled values, which sum to 1, from whichever of the two is given."""
        if worth is None:
            return None if weights is None else self._normalised(weights, "weights")
        if weights is not None:
            raise InvalidRequestError(
                "worth: it takes the place of weights. Give only one of them."
            )
        for name, value in worth.items():
            if value < 0 and self.objectives[self.column(name, "worth")].goal == "max":
                raise InvalidRequestError(
                    f'worth: {quoted(name)} has the goal "max", so its worth cannot be negative.'
                )
        # What is to be minimised costs this much, whichever sign the caller thinks that has.
        sizes = self._normalised({name: abs(value) for name, value in worth.items()}, "worth")
        widths = abs(self.ends[:, 1] - self.ends[:, 0])
        sizes[sizes > 0] *= widths[sizes > 0] / widths[sizes > 0].max()
        sizes /= sizes.sum()
        return sizes

    def _normalised(self, by_name: Mapping[str, float], field: str) -> Floats:
        weights = np.zeros(len(self.names))
        for name, weight in by_name.items():
            column = self.column(name, field)
            if weight > 0 and not self.optimised[column]:
                raise InvalidRequestError(
                    f'{field}: {quoted(name)} has the goal "none", so it cannot be weighed. '
                    "Put a constraint on it instead."
                )
            weights[column] = weight
        if (largest := weights.max()) == 0:
            noun = "weight" if field == "weights" else field
            raise InvalidRequestError(f"{field}: give at least one objective a {noun} above 0.")
        weights /= largest  # The sum of huge weights would overflow.
        weights /= weights.sum()
        return weights

    def bounds(self, constraints: Sequence[Constraint]) -> tuple[Floats, Floats]:
        """The scaled floor and ceiling of each objective's mean; infinite where there is none."""
        bounds = np.tile([-np.inf, np.inf], (len(self.names), 1))
        for constraint in constraints:
            column = self.column(constraint.objective, "constraints")
            low, high = self._ranges[column]
            for bound in (constraint.at_least, constraint.at_most):
                if bound is not None and not low <= bound <= high:
                    raise InvalidRequestError(
                        f"constraints: {bound:g} is outside the range [{low:g}, {high:g}] of "
                        f"{quoted(constraint.objective)}. Give the bound in that objective's units."
                    )
            if constraint.at_least is not None:
                bounds[column, 0] = max(bounds[column, 0], constraint.at_least)
            if constraint.at_most is not None:
                bounds[column, 1] = min(bounds[column, 1], constraint.at_most)
            if bounds[column, 0] > bounds[column, 1]:
                raise InvalidRequestError(
                    f"constraints: at_least is above at_most for {quoted(constraint.objective)}, "
                    "so no mean can meet both."
                )
        worst, best = self.ends[:, :1], self.ends[:, 1:]
        floors, ceilings = np.sort((bounds - worst) / (best - worst), axis=1).T.copy()
        return floors, ceilings

    def _columns_of(self, reward: Mapping[str, object]) -> list[int]:
        try:
            return [self._columns[name] for name in reward]
        except KeyError:
            return [self.column(name, "reward") for name in reward]

    def column(self, name: str, field: str) -> int:
        """An objective's place. `field` is where in the request it was named."""
        if name not in self._columns:
            raise InvalidRequestError(
                f"{field}: {quoted(name)} is not an objective of this session. "
                f"Its objectives are {self._listed()}.{lookalike_hint(name, self.names)}"
            )
        return self._columns[name]

    def _listed(self) -> str:
        return ", ".join(map(quoted, self.names))

    def _misshapen(self, reward: object) -> str:
        if isinstance(reward, list):
            cause = f"the list has length {len(reward)}, and needs {len(self.names)}"
        else:
            cause = f"{quoted(reward)} holds no values by objective"
        return (
            f"reward: {cause}. Send a list with a value for each of {self._listed()}, "
            "or an object by name."
        )

    @staticmethod
    def _unusual(objective: Objective, value: object) -> float:
        field = f"reward: the value for {quoted(objective.name)}"
        if isinstance(value, str):
            value = _WORDS.get(value.strip().lower(), value)
        if not isinstance(value, int | float):
            raise InvalidRequestError(
                f"{field} is {quoted(value)}, which is not a number. Send a number, true or "
                "false; to report only some objectives, send an object by name without the others."
            )
        if not abs(value) < 1e308:
            raise InvalidRequestError(f"{field} is {quoted(value)}. Send a finite number.")
        low, high = objective.range
        if not (objective.clip or low <= value <= high):
            raise InvalidRequestError(
                f"{field} is {quoted(value)}, outside its range [{low:g}, {high:g}]. Send a value "
                "in the range, or widen that with PATCH and ranges."
            )
        return float(value)
