"""A response as an input of the model, and the views of a study that show its error.

Each view is the whole study again, with other margins. So the error reaches every year, copy, gate
and piece of evidence by the engine's own paths. The bounds are those of Dubourg, Sudret and
Bourinet (2011): the surrogate errs to the same side everywhere, by its band of 95 %.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pipeline.model.compiled.tracing import called
from pipeline.model.responses.fit import FittedRuns
from pipeline.probability.law import Array
from pipeline.structures.interface import Value, Values

# CAUTIOUS: each margin is as low as the band allows, and is not a number near a failed run.
# HOPEFUL: it is as high as the band allows. COVERED: it is safe beyond the runs.
BOUNDING = CAUTIOUS, HOPEFUL, COVERED = "cautious", "hopeful", "covered"
# KNOWN: a margin is not a number beyond the runs. UNFITTED: it is as it was before any run.
KNOWN, UNFITTED = "known", "unfitted"
# A test that was milder than it seemed proves less, so there the error goes to the other side.
IN_A_TEST = {CAUTIOUS: HOPEFUL, HOPEFUL: CAUTIOUS}
# What a response is until it has been fitted. No result rests on it.
_STAND_IN = 1.0
Rules = Mapping[str, Callable[[Values], Value]]
Margins = tuple[Sequence[Value], Sequence[Value]]

_ASKED: ContextVar[list[Sequence[Array]]] = ContextVar("inputs_of_responses")


@contextmanager
def recording_inputs() -> Iterator[list[Sequence[Array]]]:
    """Yield a list that gets the inputs each time NumPy computes a response, in this thread."""
    token = _ASKED.set(asked := list[Sequence[Array]]())
    try:
        yield asked
    finally:
        _ASKED.reset(token)


@dataclass(frozen=True)
class Response:
    """The response at this `place` in a `fit`, as a function of the inputs in `names`.

    With a `side` of 1 or -1, it is an end of its band. In a `view`, it is NaN where that has no
    value for it.
    """

    names: tuple[str, ...]
    place: int
    fit: FittedRuns | None = None
    side: int = 0
    view: str = ""

    @property
    def is_fitted(self) -> bool:
        return bool(self.fit and self.fit.surrogates)

    def __call__(self, x: Values) -> Value:
        inputs = [vars(x)[name] for name in self.names]
        if (fit := self.fit) is None:
            # It still varies as its inputs do.
            return _STAND_IN + sum(0 * value for value in inputs)
        if not fit.surrogates:
            pairs = zip(inputs, fit.runs.points[0], strict=True)
            gap = sum(np.maximum(np.abs(value - run) - 1e-9 * abs(run), 0) for value, run in pairs)
            return np.where(gap == 0, fit.runs.values[0, self.place], np.nan)
        _ASKED.get([]).append(inputs)
        surrogate = fit.surrogates[self.place]
        level = called(surrogate.level, inputs)
        if self.side:
            level = level + self.side * called(surrogate.reach, inputs)
        if self.view == CAUTIOUS and fit.runs.failed.any():
            level = np.where(called(fit.may_crash, inputs), np.nan, level)
        elif self.view == KNOWN:
            level = np.where(called(fit.is_covered, inputs), level, np.nan)
        return surrogate.response(level)


def seen_in(view: str, rules: Rules, equations: Callable[[Rules], Margins]) -> Margins:
    """Return the margins and the conditions of a view. `equations` gives them for any rules."""
    responses = {name: rule for name, rule in rules.items() if isinstance(rule, Response)}

    def with_all(**changes: Any) -> Rules:
        return {
            **rules,
            **{name: replace(response, **changes) for name, response in responses.items()},
        }

    if view == UNFITTED:
        return equations(with_all(fit=None))
    if view == KNOWN:
        return equations(with_all(view=KNOWN))[0], []
    if view == COVERED:
        fitted, conditions = equations(rules)
        pairs = zip(fitted, equations(with_all(view=KNOWN))[0], strict=True)
        return [
            np.where(np.isnan(known), np.abs(margin), margin) for margin, known in pairs
        ], conditions
    # A high stress harms one mode and helps another, so each margin takes its own side of a band.
    rules, further = with_all(view=view), np.minimum if view == CAUTIOUS else np.maximum
    fitted, conditions = equations(rules)
    margins = list(fitted)
    for name, response in responses.items():
        ends = (
            equations({**rules, name: replace(response, view=view, side=s)})[0] for s in (-1, 1)
        )
        for mode, (lower, higher) in enumerate(zip(*ends, strict=True)):
            moved = further(further(lower, higher), fitted[mode])
            # An infinite margin that stays so must not become NaN.
            change = np.where(moved == fitted[mode], 0.0, moved - fitted[mode])
            margins[mode] = margins[mode] + change
    return margins, conditions


def seconds_of(rules: Rules, view: str) -> float:
    """Return roughly what the responses among these rules take at one point."""
    fits = (rule.fit for rule in rules.values() if isinstance(rule, Response) and rule.fit)
    # In nanoseconds, as measured: for each run, and for each pair of runs where there is a band.
    pairs = 0.1 if view in (CAUTIOUS, HOPEFUL) else 0.0
    return 1e-9 * sum(fit.runs.size * (5 + pairs * fit.runs.size) for fit in fits)
