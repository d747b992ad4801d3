"""Two views of a study with sections: one section of each conduit, and each section alone."""

from collections.abc import Collection
from dataclasses import replace

from pipeline.model.evidence import Evidence
from pipeline.model.grid import Column
from pipeline.model.problem import Problem, Solution
from pipeline.study.study import Study
from pipeline.text import part_of


def at_sections(study: Study, labels: Collection[str]) -> Study:
    """Return the study with each conduit fixed at its section in `labels`, for central values."""
    space = study.space
    chosen = {s.part: at for at, s in enumerate(space.grid.sections) if s.label in labels}

    def cut(name: str, column: Column) -> Column:
        at = chosen.get(part_of(name), 0) if len(column.codes) > 1 else 0
        return Column(column.entries, column.codes[at : at + 1])

    if not chosen:
        return study
    inputs, options = (
        {n: cut(n, c) for n, c in columns.items()} for columns in (space.inputs, space.options)
    )
    space = replace(space, inputs=inputs, options=options)
    return replace(study, problem=replace(study.problem, space=space))


def sections_apart(study: Study, part: str) -> Study:
    """Return the study whose designs are this one's rows. Each is one section of a part, alone."""
    problem = _apart(study.problem, part)
    time = replace(problem.time, criterion="life_average", with_worst_year=False)
    return replace(study, problem=replace(problem, time=time))


def _apart(problem: Problem, part: str) -> Problem:
    space = replace(problem.space, grid=replace(problem.space.grid, is_apart=True))
    tree, solution, evidence = problem.tree, problem.solution, problem.evidence
    if tree is None or solution is None:
        return replace(problem, space=space)
    name = next(name for name in tree.events if tree.along.get(name) == part)
    joint = solution.joints[solution.of_conduits.get(part, name)].with_tests_only()
    events = {name: solution.events[solution.of_conduits.get(part, name)]}
    test = problem.test
    is_tested = test and test.tree and part in test.tree.along.values()
    return replace(
        problem,
        space=space,
        evidence=Evidence(evidence.survived_years, evidence.proof_test, evidence.tested),
        tree=replace(tree, events=events),
        solution=Solution(solution.sharing, events, {name: joint}, {}, of_conduits={part: name}),
        test=_apart(test, part) if test and is_tested else None,
        without_signs=None,
    )
