"""The longest service life over which an annual input is sampled."""

from pipeline.errors import InputError
from pipeline.model.inputs import any_annual
from pipeline.model.system_builder import Systems

# Sampling an annual input takes memory in proportion to the years: about 500 MB at this limit.
# execution/yearly_memory.py lowers the limit for many designs, once their tiles are known.
MAX_LIFE = 10_000_000


def require_life_within_limit(systems: Systems) -> None:
    """Refuse a life that is too long. With no annual input to sample, its length costs nothing."""
    if systems.problem.space.longest_life <= MAX_LIFE:
        return
    for models in systems.groups.values():
        space = models.problem.space
        annual = any(any_annual(space.laws(name)) for name in models.problem.drawn)
        if (annual or models.problem.margins) and space.longest_life > MAX_LIFE:
            raise InputError(
                f"service_life: {space.longest_life:.12g} years is more than the limit of "
                f"{MAX_LIFE:,} for a study that samples an annual input or event; "
                "give a shorter life, in years"
            )
