"""`fragility`: each mode's chance of failure, given the value of one load."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pipeline.analysis.sizing.job import only_sweeping
from pipeline.answers import FragilityCurve, FragilityResult
from pipeline.errors import InputError
from pipeline.execution.clusters import open_pool
from pipeline.execution.computation import prepare
from pipeline.execution.costly.learning import learned
from pipeline.execution.storeless import computed
from pipeline.model.inputs import AGE
from pipeline.probability.law import Array
from pipeline.readers.units import read_quantity
from pipeline.study.document.own_model import ModelSource
from pipeline.study.document.part import DEPENDENCES
from pipeline.study.document.source import StudySource
from pipeline.study.inputs.derived import require_known
from pipeline.study.load import Draft, read_draft
from pipeline.study.study import Study
from pipeline.text import abridged, label, say_progress

if TYPE_CHECKING:
    from pipeline.execution.clusters import Client

# With the default number of points, a straight line between two of them is too high by a few per
# cent, on a curve that rises over seven decades.
_POINTS, _MOST_POINTS = 41, 1001
# A point at which this many plain trials show no failure counts as 0.
_MOST_TRIALS = 2**20
# The name of the curve of any failure, unless the study has a tree.
WHOLE = "any_mode"


def fragility(
    study: StudySource = None,
    overrides: Sequence[str] | Mapping[str, Any] | None = None,
    *,
    over: Mapping[str, str | Sequence[Any]],
    client: "Client | None" = None,
    model: ModelSource = None,
    progress: bool = False,
) -> FragilityResult:
    """Compute the probability of failure at each value of a load, for the whole and for each mode.

    It is that of one year: the first, or the coming one if the structure stands. All other inputs
    keep their laws. No store is written.

    Parameters
    ----------
    study, overrides
        As for `run`.
    over : mapping
        One input, with its range as `(low, high)` or `(low, high, step)`.
    client, model, progress
        As for `run`.

    Returns
    -------
    FragilityResult
        A dictionary with what `hydrorisk fragility --json` prints.

    Raises
    ------
    InputError
        If the study or the range is wrong.
    RunError
        If a point cannot be computed, or if the cluster fails.

    Examples
    --------
    At the mean strength, every second rod fails:

    >>> import hydrorisk
    >>> study = {
    ...     "structure": "formula",
    ...     "inputs": {"strength": {"dist": "normal", "mean": 300, "std": 50}, "load": 150},
    ...     "limit_states": {"yielding": "strength - load"},
    ... }
    >>> curves = hydrorisk.fragility(study, ["method=form"], over={"load": (200, 300, 50)})
    >>> [round(chance, 3) for chance in curves["curves"]["yielding"]["probability"]]
    [0.023, 0.159, 0.5]
    """
    say = partial(say_progress, shown=progress)
    draft = read_draft(study, overrides, model)
    plain = draft.study(only_sweeping({}))
    name, loads = _read_range(over, plain)
    job = _Curves(draft, plain, name, loads)
    changes = {event: job.changes(event) for event in job.events}
    if plain.responses:
        stages = list(reversed(changes.values()))
        draft = learned(draft, stages, partial(open_pool, plain.cluster, client), say, None)
    studies = {event: draft.study(keys) for event, keys in changes.items()}
    seconds, curves = sum(prepare(event_study).seconds for event_study in studies.values()), {}
    with open_pool(plain.cluster, client, seconds) as pool:
        for event, event_study in studies.items():
            say(f"computing {event}")
            curves[event] = _curve(computed(event_study, np.arange(len(loads)), pool))
    return {
        "name": plain.name,
        "over": name,
        "unit": plain.space.specs[name].unit,
        "loads": loads.tolist(),
        "curves": curves,
        "per": job.per,
        "input_files": dict(plain.input_files),
        "not_checked": list(plain.not_checked),
        "warnings": [*job.warnings(), *_curve_warnings(curves, loads), *plain.warnings],
    }


def _read_range(over: Mapping[str, Any], study: Study) -> tuple[str, Array]:
    if len(over) != 1:
        raise InputError("--over: give one input, as INPUT=LOW:HIGH[:STEP]")
    [(name, given)] = over.items()
    require_known([name := name.removeprefix("inputs.")], study.origins, "--over")
    parts = given.split(":") if isinstance(given, str) else list(np.ravel(np.array(given, object)))
    if len(parts) not in (2, 3):
        raise InputError(
            f"--over {name}: '{given}' is not a range; write LOW:HIGH or LOW:HIGH:STEP"
        )
    unit, key = study.space.specs[name].unit or None, f"--over {name}"
    low, high, *step = (
        read_quantity(part, unit, key, difference=at == 2) for at, part in enumerate(parts)
    )
    size = step[0] if step else (high - low) / (_POINTS - 1)
    if not (low < high and (high - low) / (_MOST_POINTS - 1) <= size <= high - low):
        raise InputError(
            f"{key}: give the lower number first, and a step for 2 to {_MOST_POINTS:,} points"
        )
    loads = low + size * np.arange(math.floor((high - low) / size + 1e-9) + 1)
    return name, np.array([float(f"{load:.12g}") for load in loads])


@dataclass(frozen=True)
class _Curves:
    """The studies that give the curves, with the input of this `name` at these `loads`."""

    draft: Draft
    plain: Study
    name: str
    loads: Array

    @property
    def events(self) -> list[str]:
        """The events with a curve: the whole, then its modes or the leaves that use the load."""
        problem, tree = self.plain.problem, self.plain.problem.tree
        if self.name not in (tree.used if tree else problem.used):
            raise InputError(f"--over {self.name}: no mode uses this input")
        if tree is None:
            return (
                [*problem.modes] if len(problem.modes) == 1 else [self._free(WHOLE), *problem.modes]
            )
        leaves = (name for name, event in tree.events.items() if not event.children)
        return list(dict.fromkeys([tree.top, *(n for n in leaves if self.name in tree.uses[n])]))

    def _free(self, name: str) -> str:
        """Return the name, with underscores added until no input or mode has it."""
        while name in self.plain.space.inputs or name in self.plain.problem.modes:
            name += "_"
        return name

    @property
    def _given(self) -> dict[str, Any]:
        """The keys that replace the study's, to fix the load and to drop what is not needed."""
        return {
            **only_sweeping({self.name: self.loads.tolist()}),
            **dict.fromkeys(("losses", "cost", "objective", "diagnosis", "checked_by")),
            # A helper input must be used by something.
            "outputs": {f"kept_{at}": name for at, name in enumerate(self._helpers)},
        }

    def changes(self, event: str) -> dict[str, Any]:
        """Return the keys that replace the study's, for the curve of one event in one year."""
        document, evidence = self.draft.composed.document, self.plain.problem.evidence
        method = self.plain.method.model_dump()
        if "max_trials" in method:
            method["max_trials"] = min(method["max_trials"], _MOST_TRIALS)
        changes = self._given | {"service_life": evidence.survived_years + 1, "method": method}
        if event != self.events[0]:
            changes["tree"] = tree = {**document["tree"], "top": event}
            if limit_states := list(document["limit_states"]):
                # Those that lie under no gate would join the top.
                tree[self._free("all limit states")] = {"or": limit_states}
        has_past = evidence.survived_years or evidence.proof_test
        return changes | self._in_next_year() if has_past else changes

    @property
    def _helpers(self) -> list[str]:
        """The inputs that the study gives but the structure does not declare."""
        space = self.plain.space
        declared = {spec.name for spec in (*space.structure.inputs, *space.structure.helpers)}
        return [
            name
            for name in self.plain.origins
            if name not in declared and name not in space.not_given
        ]

    def _in_next_year(self) -> dict[str, Any]:
        """Return the keys that give the load its fixed value in the coming year only.

        The past and the proof test keep the load's law, since that is all that the structure has
        survived.
        """
        document, name = self.draft.composed.document, self.name
        if AGE in self.plain.origins:
            raise InputError("inputs.age: hides the year of the life, which is needed; rename it")
        given, before = self._free("given_load"), self._free("load_before")
        formula = f"where(age > {self.plain.problem.evidence.survived_years}, {given}, {before})"
        unit = self.plain.space.specs[name].unit
        dependences = {
            key: [
                [before if entry == name else entry for entry in row]
                for row in document.get(key) or ()
            ]
            for key in DEPENDENCES
        }
        return dependences | {
            "inputs": {
                **document["inputs"],
                before: document["inputs"][name],
                name: formula,
                given: None,
            },
            "units": {
                **document["units"],
                **(dict.fromkeys((given, before), unit) if unit else {}),
            },
            "sweep": {given: self.loads.tolist()},
        }

    @cached_property
    def _others(self) -> frozenset[str]:
        """The random inputs that the modes still use once the load is given."""
        problem = self.draft.problem(self._given)
        return (problem.tree.used if problem.tree else problem.used) & {*problem.space.random}

    @property
    def _kinds(self) -> set[str]:
        """How often the other random inputs and events are drawn: each `year`, or once a `life`."""
        problem = self.plain.problem
        laws = (law for name in self._others for law in problem.space.laws(name))
        kinds = {"year" if law.is_annual else "life" for law in laws}
        events = problem.tree.events.values() if problem.tree else ()
        return kinds | {"year" for event in events if event.annual or event.kind == "probability"}

    @property
    def per(self) -> str:
        """How a leaf should read the curves. Where both kinds are left, `year` is the safer."""
        return "year" if "year" in self._kinds else "life"

    def warnings(self) -> Iterator[str]:
        document, problem = self.draft.composed.document, self.plain.problem
        for key in (key for key in ("sweep", "variants") if document[key]):
            yield f"{key}: this key is set aside; the curves are those of the study's own inputs"
        if problem.evidence.signs:
            yield "diagnosis: is set aside; the curves are those of a structure with no signs"
        if len(self._kinds) > 1 and problem.space.longest_life > 1:
            yield (
                "some of the other inputs last and some are annual, so neither `per: year` nor "
                "`per: life` is exact for these curves. `per: year` gives too high a risk"
            )
        family, space = problem.scopes.family, problem.space
        of_load = {family[name] for name in space.reached([self.name]) if name in family}
        if tied := sorted(name for name in self._others if family.get(name) in of_load):
            yield (
                f"--over {self.name}: the modes also use {abridged(tied, 5)}, which goes with this "
                "load but keeps its own law here. The curves can then be far too low; give --over "
                "an input from which the others follow"
            )


def _curve(variables: Mapping[str, Array]) -> FragilityCurve:
    """Return the curve from the variables of a run, which have a row for each load.

    A dip within the sampling error is levelled, so that a leaf does not take it for a fall.
    """
    value, low, high = (variables[f"annual_risk{end}"] for end in ("", "_low", "_high"))
    highest, highest_low = np.fmax.accumulate(value), np.fmax.accumulate(low)
    value = np.where((low < high) & (high >= highest_low) & (value > 0), highest, value)
    return {
        "probability": value.tolist(),
        "low": low.tolist(),
        "high": np.fmax(high, np.where(np.isnan(high), np.nan, value)).tolist(),
        "status": variables["status"].tolist(),
    }


def _curve_warnings(curves: Mapping[str, FragilityCurve], loads: Array) -> Iterator[str]:
    for event, curve in curves.items():
        statuses = np.array(curve["status"])
        for status in sorted(set(curve["status"]) - {"ok", "no_failures", "approximate"}):
            places = abridged([label(load) for load in loads[statuses == status].tolist()], 5)
            yield f"{event}: has the status {status} at {places}"
    [(event, whole), *_] = curves.items()
    if 0 <= (last := whole["probability"][-1]) < 0.5 and last >= whole["probability"][0]:
        yield (
            f"{event}: reaches only {last:.2g} at {label(loads[-1].item())}. A leaf holds that "
            "value for all higher loads, so widen the range if those can occur"
        )
