"""Which sampler each design gets, and from which mixture."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from pipeline.estimators import subset
from pipeline.estimators.integrands.interface import Integrand, Trials
from pipeline.estimators.mixture import Mixture, standard
from pipeline.estimators.search.adaptation import can_focus, for_repeats, moved
from pipeline.estimators.search.exploration import Pilot, pilot
from pipeline.estimators.search.focus import Focus, focuses
from pipeline.estimators.search.proposal import COMMON, propose
from pipeline.estimators.search.regions import Regions, regions_of
from pipeline.estimators.shard import IMPORTANCE, PLAIN, SUBSET
from pipeline.estimators.tally import tally_of
from pipeline.model.model import Model
from pipeline.model.streams import generator
from pipeline.probability.law import Array

# From this share of failing trials, plain sampling beats subset simulation.
_PLAIN_BEATS_SUBSET = 2e-3
# Of the designs in which the search saw no failure, so many unlike ones get chains to look again.
_UNSEEN_TRIED = 4
# Above this risk, whole lives count failures as well, and count those that stand better. So many
# of them tell it to a tenth.
_COMMON_IN_LIFE, _PILOT_LIVES = 0.3, 512
# Plain lives would miss a rare loss. They are taken only where weights could not tell the risk.
_NEARLY_CERTAIN = 0.9


@dataclass(frozen=True)
class Plan:
    """How each design of one job is sampled.

    By design: its sampler, which is empty if it is not sampled, and a `floor` under its risk.

    `levels` are those of subset simulation. `least_variance` is what the search showed a trial to
    have at least, over the squared risk. The `mixture` covers all failure regions, and serves a
    design until it has one of the `focuses`. Any mixture leaves the sums unbiased.
    """

    samplers: Array
    floor: Array
    mixture: Mixture | None = None
    levels: Mapping[int, subset.Levels] = field(default_factory=dict)
    least_variance: Array | None = None
    focuses: tuple[Focus, ...] = ()

    @property
    def focus_of(self) -> Array:
        """By design, the place of its latest focus, or -1."""
        places = np.full(len(self.samplers), -1)
        for at, focus in enumerate(self.focuses):
            places[focus.designs] = at
        return places

    @property
    def known_variance(self) -> Array:
        """By design, the least that the search or its focus has shown."""
        least = np.zeros(len(self.samplers))
        for focus in self.focuses:
            least[focus.designs] = focus.least_variance
        return least if self.least_variance is None else np.maximum(least, self.least_variance)

    def mixture_of(self, design: int) -> Mixture | None:
        at = self.focus_of[design]
        return self.mixture if at < 0 else self.focuses[at].mixture

    def focused_on(self, integrand: Integrand, designs: Array, rng: np.random.Generator) -> "Plan":
        assert self.mixture is not None
        new = focuses(integrand, designs, self.mixture, rng)
        return replace(self, focuses=(*self.focuses, *new))

    def only_for(self, designs: Array) -> "Plan":
        """Return the plan that samples only the designs that have this flag."""
        return replace(self, samplers=np.where(designs, self.samplers, ""))


def plain_plan(integrand: Integrand) -> Plan:
    """Return the plan that draws every design's trials from the inputs' own laws.

    Lives with a history are weighed by their evidence, even if they are drawn plainly.
    """
    size = integrand.size
    if integrand.life.history:
        return Plan(
            np.full(size, IMPORTANCE), np.zeros(size), standard(len(integrand.model.random))
        )
    return Plan(np.full(size, PLAIN), np.zeros(size))


def plan_of(integrand: Integrand, seed: int, only: str | None, max_trials: int) -> Plan:
    """Search, and return the plan. `only` and `max_trials` are as a Sampler has them."""
    model, rng, plan = integrand.model, generator(seed, "search"), plain_plan(integrand)
    if not model.random:
        return plan
    life = integrand.life
    if (integrand.repeats > 1).any() or life.along or life.posteriors or life.losses:
        regions = regions_of(life, rng, checked=True)
        return plan_from(integrand, regions, np.ones(model.size, bool), rng, adapts=True)
    pilot_run = pilot(model, rng)
    rare = for_subset = unseen = np.flatnonzero(pilot_run.risk < COMMON)
    if rare.size:
        # Subset simulation by name is searched for too, so that its answer can be checked.
        proposal = propose(model.take(rare), pilot_run.take(rare), rng)
        plan.floor[rare], seen = proposal.floor, proposal.risk > 0
        plan = replace(
            plan, mixture=proposal.mixture, least_variance=proposal.least(rare, model.size)
        )
        unseen = rare[~seen]
        if only == IMPORTANCE:
            plan.samplers[rare[seen]], for_subset = IMPORTANCE, rare[:0]
        elif only is None:
            served = proposal.sound & (proposal.variance < 1 / np.maximum(proposal.risk, 1e-300))
            is_very_rare = pilot_run.risk[rare] < _PLAIN_BEATS_SUBSET
            if proposal.least_variance is not None:
                # Subset simulation loses hidden regions, however poor the mixture seems.
                served |= proposal.sound & is_very_rare
            plan.samplers[rare[served]], for_subset = IMPORTANCE, rare[~served & is_very_rare]
    levels = {}
    for design, design_levels in _levels(model, pilot_run, for_subset, unseen, seed):
        if (
            design_levels
            and design_levels.thresholds
            and subset.BATCH * design_levels.cost <= max_trials
        ):
            levels[design], plan.samplers[design] = design_levels, SUBSET
    return replace(plan, levels=levels)


def plan_of_rare_years(integrand: Integrand, regions: Regions, of_lives: Plan) -> Plan:
    """Return the plan that samples by importance the designs whose lives are sampled plainly."""
    wanted = (of_lives.samplers == PLAIN) & regions.seen
    mixture = for_repeats(regions.mixture, integrand.life)
    return Plan(np.where(wanted, IMPORTANCE, ""), np.zeros(integrand.size), mixture)


def plan_from(
    integrand: Integrand, regions: Regions, wanted: Array, rng: np.random.Generator, *, adapts: bool
) -> Plan:
    """Return the plan for the `wanted` designs, from the regions in which one repeat fails.

    If it `adapts`, the mixture follows what makes up the risk of all repeats.
    """
    life, plan = integrand.life, plain_plan(integrand)
    if life.history:
        # The evidence moves the failures away from where one year alone has them.
        adapts, rows = adapts and bool(life.is_conditional or life.history.signs), wanted
    elif (integrand.repeats == 1).all() and not life.is_conditional:
        adapts, rows = adapts and regions.has_rare_losses, wanted
    else:
        # If no year differs from another, what has stood one stands all, as plain lives show best.
        rows = (
            wanted & regions.seen & (life.anew.any(axis=1) | bool(life.ageing or not life.survived))
        )
        # No life fails more often than all its repeats do together.
        may_be_common = regions.risk * life.years * life.copies > _COMMON_IN_LIFE / 3
        if (tried := np.flatnonzero(rows & (may_be_common | life.is_conditional))).size:
            trials = Trials(int(rng.integers(2**62)), range(_PILOT_LIVES))
            pilot_tally = tally_of(integrand.take(tried), trials)
            unsafe = pilot_tally["sums"][:, 0] + pilot_tally["invalid"]
            common = _NEARLY_CERTAIN if regions.has_rare_losses else _COMMON_IN_LIFE
            rows[tried] = unsafe <= common * pilot_tally["stood"]
    mixture, ranked = regions.mixture, np.flatnonzero(rows & regions.seen)
    if not life.history or life.along:
        mixture = for_repeats(mixture, life)
    plan.samplers[rows] = IMPORTANCE
    plan = replace(plan, mixture=mixture, least_variance=regions.least_variance).only_for(wanted)
    if not (adapts and ranked.size):
        return plan
    ranked = ranked[np.argsort(regions.risk[ranked], kind="stable")]
    if can_focus(life):
        return plan.focused_on(integrand, ranked, rng)
    return replace(plan, mixture=moved(integrand.take(ranked), mixture, rng))


def _levels(
    model: Model, pilot_run: Pilot, designs: Array, unseen: Array, seed: int
) -> Iterator[tuple[int, subset.Levels | None]]:
    """Yield each design with its levels for subset simulation, or with None.

    Where the search saw no failure, and neither do the chains of a like design, none are run.

    Such a design is sampled plainly, so its upper bound holds in any case.
    """

    @cache
    def of(design: int) -> subset.Levels | None:
        one = model.take(np.array([design]))
        return subset.find_levels(one, pilot_run.spread[design], generator(seed, "levels"))[0]

    like = np.arange(model.size)
    if (unseen := np.intersect1d(unseen, designs)).size:
        anchors, nearest = pilot_run.anchors(unseen, _UNSEEN_TRIED)
        like[unseen] = anchors[nearest]
    for design in designs.tolist():
        yield design, of(int(like[design])) and of(design)
