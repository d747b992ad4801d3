"""The states of a gate's events through a life, where one year's failure does not decide it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from pipeline.probability.law import Array
from pipeline.structures.interface import Structure


class OfStates(Protocol):
    """A function that computes some flags from the flags of all states.

    Each state's flags are an array (piece, design, trial). A state that does not lie along sections
    has one piece.
    """

    def __call__(self, flags: Sequence[Array]) -> Array:
        """Return whether each holds anywhere, as an array (row, design, trial)."""

    def by_piece(self, flags: Sequence[Array]) -> list[Array]: ...


@dataclass(frozen=True)
class SignedStates:
    """How signs of damage enter a history. `occurred` gives their event in each of the `slabs`.

    Signs say nothing of future loads. So their event is judged in a second future, in which the
    inputs in `redrawn` have values of their own, and for which each set of `loads` may matter.
    The states in `shown` make the event occur in the real future too: in a slab's own copy, or in
    one that stands for a common cause. Each comes with the place of its slab, and `showing` gives
    whether it may be set. The modes of `regions` are where the signs move the weight to.
    """

    slabs: tuple[int, ...]
    occurred: OfStates
    shown: tuple[tuple[int, int], ...]
    showing: OfStates
    redrawn: frozenset[str]
    loads: tuple[frozenset[str], ...]
    regions: Structure


@dataclass(frozen=True)
class History:
    """What decides a gate that events of different years bring about, or that evidence weighs.

    The modes of `states` hold for the rest of a life once they have occurred. Those that are
    `judged` decide the gate or the signs, and are the modes of `judged_states`. The others only
    tell of the past. `ways` gives the life's own modes, and `ruled_out` what is known not to have
    occurred in the past. `loads` has the inputs of each of the gate's states that can come late,
    and a failure may need so many `severe_years`. Along sections, `lines` has each state's, and
    a gate that lies along them has its `own_line`.
    """

    states: Structure
    judged: Array
    judged_states: Structure
    ways: OfStates
    ruled_out: OfStates
    loads: tuple[frozenset[str], ...]
    severe_years: int
    is_weighed: bool = False
    signs: SignedStates | None = None
    lines: tuple[int, ...] = ()
    own_line: int | None = None
