"""The source of a loop that gives the margins themselves, for the search's own points."""

from collections.abc import Sequence

from pipeline.model.compiled.statements import functions, indented, statement
from pipeline.model.compiled.tracing import CONSTANT, Operation

SIGNATURE = "(f8[::1], f8[:, ::1], f8[:, ::1])"
# Points in the inner loop. As in `loop`, that touches only an array of the kernel's own.
_INNER = 64
_KERNEL = """\
from pipeline.model.compiled.emitting import block
{functions}

every_point = block("constant, given, margins, held, count, turns", '''
{constants}
for turn in range(turns):
    start = turn * {N}
    width = {N} if count - start > {N} else count - start
    for row in range({rows}):
        for t in range(width):
            held[row * {N} + t] = given[row, start + t]
    for t in range(width):
{every_point}
    for row in range({modes}):
        for t in range(width):
            margins[row, start + t] = held[(row + {rows}) * {N} + t]
''', globals())

def kernel(constant, given, margins):
    count = margins.shape[1]
    held = np.empty(({rows} + {modes}) * {N})
    every_point((constant, given, margins, held, count, -(-count // {N})))
"""


def source(
    steps: Sequence[Operation],
    constant: Sequence[int],
    given: Sequence[int],
    inner: Sequence[int],
    results: Sequence[int],
) -> str:
    """`results` are the margins, and then whether the point is sound."""

    def loaded(at: int, place: str) -> str:
        return f"v{at} = {place} != 0" if steps[at].is_flag else f"v{at} = {place}"

    *margins, sound = results
    constants = [loaded(at, f"constant[{row}]") for row, at in enumerate(constant)]
    constants += [statement(steps, at) for at in inner if steps[at].varies == CONSTANT]
    lines = [loaded(at, f"held[{row * _INNER} + t]") for row, at in enumerate(given)]
    lines += [statement(steps, at) for at in inner if steps[at].varies != CONSTANT]
    lines += [
        f"held[{row * _INNER} + t] = v{at} if v{sound} else nan"
        for row, at in enumerate(margins, len(given))
    ]
    return _KERNEL.format(
        N=_INNER,
        rows=len(given),
        modes=len(margins),
        functions=functions(steps, inner),
        constants=indented(0, constants),
        every_point=indented(2, lines),
    )
