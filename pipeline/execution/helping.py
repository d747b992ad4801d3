"""Warnings that need a run, or a short trial of some designs: loads that help, and a risky test."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from pipeline.execution.clusters import open_pool
from pipeline.execution.storeless import computed
from pipeline.model.system_builder import Systems
from pipeline.model.time import YEARLY
from pipeline.probability.law import Array
from pipeline.study.after_run import USUAL_PROOF_TEST_RISK, limit_on_test
from pipeline.study.document.clusters import Cluster
from pipeline.study.document.settings import AdaptiveMethod
from pipeline.study.findings import Finding, Findings
from pipeline.study.study import Study
from pipeline.text import notice

_SHORT = AdaptiveMethod(name="auto", target_cov=0.1, max_trials=2**16)
# The designs of a short run. They are few, since `check` must answer within seconds.
MOST_TRIED = 16


def help_warnings(study: Study, designs: Array, values: Mapping[str, Array]) -> list[str]:
    """Return the warnings about annual loads that help the structure in these designs.

    `values` must hold `time_model` (design) and `input_helps` (design, input).
    """
    return _findings(designs, _helping(study, values)).worded(study.grid, len(designs))


def run_findings(study: Study, designs: Array, values: Mapping[str, Array]) -> Findings:
    """Return all that only a run tells of these designs."""
    return _findings(designs, [*_helping(study, values), *_risky_test(study, values)])


def _findings(designs: Array, checks: Iterable[tuple[Array, str]]) -> Findings:
    """Return a finding for each check that flags any design.

    Each check has a flag for each design, and a text for the first that has the flag.
    """
    return Findings(
        {
            at: Finding(int(designs[flags.argmax()]), text, int(flags.sum()))
            for at, (flags, text) in enumerate(checks)
            if flags.any()
        }
    )


def _helping(study: Study, values: Mapping[str, Array]) -> Iterator[tuple[Array, str]]:
    if study.problem.time.model == YEARLY:
        return
    for name, helps in zip(study.space.random, values["input_helps"].T > 0, strict=True):
        side = next((law.annual for law in study.space.laws(name) if law.is_annual), None)
        yield (
            helps,
            notice(
                "{key}: helps the structure, so its {text} is being counted as support. If the "
                "structure must stand without it, give the supporting effect a law of its own; "
                "`hydrorisk check` shows the margin then",
                key=f"inputs.{name}",
                text=notice("annual maximum") if side == "max" else notice("annual minimum"),
            ),
        )
    yield (
        values["time_model"] == YEARLY,
        notice(
            "time_model: the lifetime extremes give a risk that is over 10 % too low, so the risk "
            "is computed year by year"
        ),
    )


def _risky_test(study: Study, values: Mapping[str, Array]) -> Iterator[tuple[Array, str]]:
    """Yield a check that flags the designs that are likely to fail their proof test.

    A test that is likely to break the structure lowers the risk by weeding out the weak ones.
    """
    if "proof_test_risk" in values and not limit_on_test(study):
        likely = values["proof_test_risk"] > USUAL_PROOF_TEST_RISK
        yield (
            likely,
            notice(
                "proof_test: the structure fails in this test with a probability of {number}, and "
                "every risk assumes that it did not. If the test is still to come, set "
                "allowed_proof_test_risk",
                number=f"{values['proof_test_risk'][likely.argmax()]:.2g}",
            ),
        )


def run_briefly(study: Study, designs: Array) -> dict[str, Array] | None:
    """Return the variables from a short run of these designs, or None if no load can help.

    The run is made in this process. Each variable has a row for each design.
    """
    groups = Systems(study.problem).of(designs).groups.values()
    if study.problem.time.model == YEARLY or not any(group.life for group in groups):
        return None
    with open_pool(Cluster(name="inline"), None, 0) as pool:
        return computed(replace(study, method=_SHORT, kernel="numpy"), designs, pool)
