"""Changes of configuration as the log stores them: JSON with a `kind`.

create  `config`, with the policy's options filled in, `draw_seed` and `policy_version`
update  `rename` ({old: new}), `add` and `retire` (arm names), `set` (the fields that change), and
        `policy_version`
reset   `policy_version`
relearn `cause` and `policy_version`: a worker has found the policy unsound

All is checked here, before the commit, since nothing that was committed may make the fold raise.
"""

import json
import math
import secrets
from typing import Any

from pydantic import ValidationError

from driftfront.bandit import Policy
from driftfront.errors import InvalidRequestError, quoted
from driftfront.sessions.schema.config import Objective, SessionConfig
from driftfront.sessions.schema.fields import MAX_ARMS
from driftfront.sessions.schema.patch import SessionPatch
from driftfront.sessions.state.checks import checked, new_policy
from driftfront.sessions.state.roster import Roster
from driftfront.sessions.state.scale import Scale
from driftfront.store.records import COMBINING, RULES
from driftfront.store.session_store import NewSession

Amendment = dict[str, Any]

# A policy's variances grow with the square of this, and must stay finite.
_LARGEST_RESCALING = 1e12


def creation(config: SessionConfig) -> NewSession:
    """What the store needs to create a session of a `checked` configuration."""
    first = {
        "kind": "create",
        "config": config.model_dump(),
        "draw_seed": secrets.randbits(64) if config.seed is None else config.seed,
        "policy_version": new_policy(config).version,
    }
    return NewSession(rules(config), summary(config), encoded(first))


def reset(policy: Policy) -> Amendment:
    """The amendment that forgets what was learned."""
    return {"kind": "reset", "policy_version": policy.version}


def relearn(policy: Policy) -> Amendment:
    """The amendment with which every worker replaces a policy that one has found unsound."""
    cause = "had reached a state that it could not work with"
    return {"kind": "relearn", "cause": cause, "policy_version": policy.version}


def update(
    config: SessionConfig, roster: Roster, policy: Policy, patch: SessionPatch
) -> tuple[Amendment, SessionConfig] | None:
    """The amendment for a patch and the configuration after it; None if nothing would change."""
    renames = _renames(roster, patch)
    roster = roster.renamed(renames)
    added = [name for name in dict.fromkeys(patch.add_arms) if name not in roster.rows]
    retired = {roster.spelling(name) for name in patch.retire_arms} & roster.rows.keys()
    roster = roster.changed(added, retired)
    if not roster.names:
        raise InvalidRequestError("retire_arms: at least one arm must stay. Add another first.")
    if len(roster.names) > MAX_ARMS:
        raise InvalidRequestError(
            f"add_arms: that makes {len(roster.names):,} arms, and the limit is {MAX_ARMS:,}. "
            "Retire some."
        )
    fields = _fields(config, patch, renames, retired) | {"arms": roster.names}
    after = checked(config.model_copy(update=fields), roster)
    if not (differences := after.differences(config)):
        return None
    amendment = {
        "kind": "update",
        "rename": renames,
        "add": added,
        "retire": sorted(retired),
        "set": after.model_dump(include=set(differences) - {"arms"}),
        "policy_version": (new_policy(after) if "policy" in differences else policy).version,
    }
    return amendment, after


def rules(config: SessionConfig) -> bytes:
    """What the scripts need of a configuration."""
    objectives, scale = config.objectives, Scale(config.objectives)
    # With a default, learning early would favour the outcomes that are reported over silence.
    waits = scale.combines or any(objective.default is not None for objective in objectives)
    times = (config.reward_window_s, config.idle_ttl_s or 0, config.sticky_s or 0)
    packed = RULES.pack(
        *(math.ceil(round(seconds * 1000, 3)) for seconds in times),
        config.log_size,
        config.holdout is not None,
        not waits,
        len(objectives),
    )
    combining = (
        COMBINING.pack(
            (objective.combine or "-")[0].encode(),
            *((-math.inf, math.inf) if objective.clip else objective.range),
        )
        for objective in objectives
    )
    return packed + scale.packed_defaults() + b"".join(combining if scale.combines else ())


def summary(config: SessionConfig) -> bytes:
    """A session's line in the list."""
    names = [objective.name for objective in config.objectives]
    return encoded({"policy": config.policy["name"], "arms": len(config.arms), "objectives": names})


def encoded(document: dict[str, Any]) -> bytes:
    """A document as it is stored."""
    return json.dumps(document, separators=(",", ":")).encode()


def _renames(roster: Roster, patch: SessionPatch) -> dict[str, str]:
    """Those that have not been made yet."""
    renames = {}
    for given, new in patch.rename_arms.items():
        old = roster.spelling(given)
        if old == new or (
            old not in roster.rows and (old in roster.former_names or new in roster.rows)
        ):
            continue
        roster.row_of(old, "rename_arms")
        if new in roster.rows or old in renames:
            raise InvalidRequestError(
                f"rename_arms: {quoted(new if new in roster.rows else old)} would name two arms. "
                "Choose another name, or retire that arm first."
            )
        renames[old] = new
    return renames


def _fields(
    config: SessionConfig, patch: SessionPatch, renames: dict[str, str], retired: set[str]
) -> dict[str, Any]:
    """The options that a patch sets, and those that must follow its arms."""
    given = patch.model_fields_set & SessionConfig.model_fields.keys()
    fields = {name: getattr(patch, name) for name in given}
    if patch.weights is not None:
        fields.setdefault("worth", None)
    if patch.worth is not None:
        fields.setdefault("weights", None)
    if patch.ranges:
        fields["objectives"] = _with_ranges(config.objectives, patch.ranges)
    if config.payloads and "payloads" not in given:
        kept = config.payloads.items()
        fields["payloads"] = {renames.get(arm, arm): it for arm, it in kept if arm not in retired}
    if config.holdout and config.holdout.arm in retired and "holdout" not in given:
        raise InvalidRequestError(
            f"retire_arms: {quoted(config.holdout.arm)} is the holdout's arm. "
            "Change or remove `holdout` in the same request."
        )
    return fields


def _with_ranges(
    objectives: list[Objective], ranges: dict[str, tuple[float, float]]
) -> list[Objective]:
    changed, scale = list(objectives), Scale(objectives)
    for name, (low, high) in ranges.items():
        column = scale.column(name, "ranges")
        old = objectives[column]
        try:
            changed[column] = Objective.model_validate(dict(old) | {"range": (low, high)})
        except ValidationError as error:
            cause = error.errors()[0]["ctx"]["error"]
            raise InvalidRequestError(f"ranges: for {quoted(name)}, {cause}.") from None
        widths = (high - low, old.range[1] - old.range[0])
        if max(*widths, abs(low - old.range[0])) > _LARGEST_RESCALING * min(widths):
            raise InvalidRequestError(
                f"ranges: the new range of {quoted(name)} is over {_LARGEST_RESCALING:g} times "
                "wider, narrower or further off than the old one. Nothing learned would carry "
                "over, so create a new session."
            )
    return changed
