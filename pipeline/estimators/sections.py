"""Each section's own risk, from the trials of its whole conduit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pipeline.estimators.jobs import LIVES, Settings
from pipeline.estimators.sampler import Sampler
from pipeline.estimators.tally import Tally
from pipeline.model.system import UNION, Group, System
from pipeline.probability.estimate import OfSections, Outcome
from pipeline.probability.law import Array
from pipeline.probability.lifetime import annual_risk


def of_sections(
    system: System,
    settings: Settings,
    plans: Mapping[str, Any],
    tallies: Mapping[str, Tally],
    outcome: Outcome,
) -> OfSections:
    """Return each section's annual risk (3, design, section), and its governing mode.

    The sections of a conduit that no group samples whole get NaN.
    """
    risks = np.full((3, system.size, system.sections), np.nan)
    modes = np.full(risks.shape[1:], -1)
    for name, group in system.groups.items():
        by_lives = (outcome.yearly | settings.follows(group)) & bool(group.life)
        for key, designs in ((name, ~by_lives), (name + LIVES, by_lives)):
            if not (group.sections and designs.any()):
                continue
            (integrand, sampler), rows = settings.job(system, key), group.rows[designs, 0]
            assert isinstance(sampler, Sampler)
            places, cells = _rows_of(group), np.ix_(designs, np.array(group.sections))
            group_risks = sampler.sections(integrand, plans[key], tallies[key])[:, rows][
                ..., places
            ]
            if key != name or not system.is_annual(name):
                group_risks = annual_risk(group_risks, system.years_at_risk[designs, None])
            risks[:, cells[0], cells[1]] = group_risks
            modes[cells] = _governing(system, group, tallies[key]["section_modes"][rows][:, places])
    # Where the whole has no number, or no interval, neither have its sections.
    whole = outcome.estimate
    is_lost = np.isnan([whole.annual, whole.annual_low, whole.annual_high])
    return OfSections(np.where(is_lost[..., None], np.nan, risks), modes)


def _rows_of(group: Group) -> list[int]:
    """Return the places of a group's own sections, among all that it evaluates."""
    assert group.at_once.along is not None
    places = {stretch.section: stretch.row for stretch in group.at_once.along.layouts[0].stretches}
    return [places.get(section, 0) for section in group.sections]


def _governing(system: System, group: Group, by_mode: Array) -> Array:
    """Return the place, among the result's modes, of the one that adds most to each section."""
    if group.role.event != UNION:
        by_event = np.zeros((by_mode.shape[-1], len(system.tree.shown)))
        for column, (name, event) in zip(by_event.T, system.tree.shown.items(), strict=True):
            if not event.children:
                column[:] = np.nan_to_num(group.needs.get(name, name == group.role.event))
        by_mode = by_mode @ by_event
    return np.where(by_mode.max(axis=-1) > 0, by_mode.argmax(axis=-1), -1)
