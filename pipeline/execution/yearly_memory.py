"""The limit on the years for which a tile of designs keeps a risk."""

import numpy as np

from pipeline.errors import InputError
from pipeline.estimators.time.timeline import can_rise
from pipeline.model.system_builder import Systems
from pipeline.study.longest_life import MAX_LIFE

# A tile keeps three numbers for each design and year. At this limit a run needs over 3 GB.
MAX_DESIGN_YEARS = 100_000_000


def require_years_within_limit(systems: Systems, tile_size: int) -> None:
    """Refuse a life whose years would not fit in memory, in a study that keeps each year's risk."""
    space = systems.problem.space
    tiles = -(-space.grid.designs.size // tile_size)
    designs = -(-space.grid.designs.size // tiles)
    limit = min(MAX_LIFE, MAX_DESIGN_YEARS // designs)
    if space.longest_life <= limit:
        return
    system = systems.of(np.arange(1))
    if can_rise(system) or any(group.life for group in system.groups.values()):
        together = f" and computes {designs:,} designs together" if limit < MAX_LIFE else ""
        raise InputError(
            f"service_life: {space.longest_life:.12g} years is more than the limit of {limit:,} "
            f"for a study that has annual inputs or events{together}; give a shorter life, in years"
        )
