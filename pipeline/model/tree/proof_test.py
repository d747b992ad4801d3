"""A tree's proof test as a problem of its own: one year, in which the test may fail."""

from dataclasses import replace

from pipeline.model.evidence import Evidence
from pipeline.model.grid import Column
from pipeline.model.inputs import AGE
from pipeline.model.problem import Problem
from pipeline.model.time import EXTREMES
from pipeline.probability.logic import COMMON
from pipeline.probability.tree import IN_SERIES, Event, below


def the_test(problem: Problem) -> Problem:
    """Return the tree with only the limit states that are tested, at the test's values and age 0.

    The inputs keep the scopes that they have in the study.
    """
    tree, space, evidence = problem.tree, problem.space, problem.evidence
    assert tree is not None
    tested_events: dict[str, Event] = {}
    for name, event in reversed(list(tree.events.items())):
        children = tuple(child for child in event.children if child in tested_events)
        if name in evidence.tested or (event.kind in IN_SERIES and children):
            tested_events[name] = replace(event, children=children)
    events = {name: tested_events[name] for name in below(tested_events, tree.top)}
    present = {name: column for name, column in tree.present.items() if name in events}
    for name, tested in evidence.tested.items():
        if not tested.numbers.all():
            built = present[name].where(bool) if name in present else True
            present[name] = Column.of(tested.where(bool) & built)
    pruned = replace(
        tree,
        events=events,
        numbers={
            key: n for key, n in tree.numbers.items() if key[0] in events and key[1] != COMMON
        },
        class_inputs={name: of for name, of in tree.class_inputs.items() if name in events},
        present=present,
        along={name: part for name, part in tree.along.items() if name in events},
        conduits={},
    )
    values = {**evidence.proof_test, **({AGE: 0.0} if space.has_age else {})}
    fixed = {name: Column.of(space.grid.everywhere(value)) for name, value in values.items()}
    one_year = Column.of(space.grid.everywhere(1.0))
    in_test = replace(space, inputs={**space.inputs, **fixed}, service_life=one_year, has_age=False)
    time = replace(problem.time, model=EXTREMES)
    measured = Evidence(measurements=evidence.measurements)
    used = pruned.used | problem.scopes.measured_with(pruned.used)
    return Problem(in_test, used, problem.scopes, time, measured, pruned)
