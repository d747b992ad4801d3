"""Several structures as one. A part's inputs are `parts.NAME.INPUT`, and its modes `NAME.MODE`."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from types import SimpleNamespace
from typing import Any

from pipeline.structures.formula import quantities_of
from pipeline.structures.interface import (
    OTHER_SECTIONS,
    Condition,
    Figure,
    Input,
    Mode,
    Output,
    Structure,
    Values,
)

COPIES = Input("copies", "", "number of copies", (1, 1000), closed=True, whole=True)


def of_part(part: str, name: str) -> str:
    return f"parts.{part}.{name}"


@dataclass(frozen=True)
class _OfPart:
    """A function of a part's own inputs."""

    part: str
    function: Callable[..., Any]

    def __call__(self, x: Values, *arguments: Any) -> Any:
        prefix = of_part(self.part, "")
        inputs = {
            n.removeprefix(prefix): value for n, value in vars(x).items() if n.startswith(prefix)
        }
        return self.function(SimpleNamespace(**inputs), *arguments)


@dataclass(frozen=True)
class _Modes(Mapping[str, Mode]):
    """A part is evaluated once, when one of its modes is asked for."""

    parts: Mapping[str, Structure]
    x: Values
    evaluated: dict[str, Mapping[str, Mode]] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Mode:
        part, _, mode = name.partition(".")
        if part not in self.evaluated:
            self.evaluated[part] = _OfPart(part, self.parts[part].evaluate)(self.x)
        return self.evaluated[part][mode]

    def __iter__(self) -> Iterator[str]:
        return (
            f"{part}.{mode}" for part, structure in self.parts.items() for mode in structure.modes
        )

    def __len__(self) -> int:
        return sum(len(structure.modes) for structure in self.parts.values())


def _workings(parts: Mapping[str, Structure], x: Values) -> dict[str, Sequence[Figure]]:
    return {
        f"{part}: {title}": figures
        for part, structure in parts.items()
        if structure.workings
        for title, figures in _OfPart(part, structure.workings)(x).items()
    }


def plant_of(parts: Mapping[str, Structure], copied: Collection[str]) -> Structure:
    each = [_renamed(part, structure, copied=part in copied) for part, structure in parts.items()]
    joined: dict[str, Any] = {}
    for name in ("inputs", "helpers", "rules", "cautions", "omissions", "not_checked"):
        joined[name] = tuple(item for structure in each for item in getattr(structure, name))
    for name in ("modes", "options", "outputs", "events", "requirements", "quantities"):
        joined[name] = {
            key: item for structure in each for key, item in getattr(structure, name).items()
        }
    return Structure(
        name="plant",
        title=f"Plant of {', '.join(parts)}",
        evaluate=partial(_Modes, parts),
        workings=partial(_workings, parts),
        **joined,
    )


def _renamed(part: str, structure: Structure, *, copied: bool) -> Structure:
    name = partial(of_part, part)

    def specs(old: Sequence[Input]) -> tuple[Input, ...]:
        return tuple(replace(s, name=name(s.name), meaning=f"{part}: {s.meaning}") for s in old)

    def conditions(old: Sequence[Condition]) -> tuple[Condition, ...]:
        return tuple(
            Condition(tuple(map(name, c.inputs)), _OfPart(part, c.holds), f"{part}: {c.otherwise}")
            for c in old
        )

    def outputs(old: Mapping[str, Output]) -> dict[str, Output]:
        return {
            name(key): Output(_OfPart(part, o.of), o.unit, f"{part}: {o.meaning}")
            for key, o in old.items()
        }

    return replace(
        structure,
        inputs=specs([*structure.inputs, *([COPIES] if copied else [])]),
        helpers=specs(structure.helpers),
        modes={f"{part}.{mode}": unit for mode, unit in structure.modes.items()},
        options={name(option): choices for option, choices in structure.options.items()},
        rules=conditions(structure.rules),
        cautions=conditions(structure.cautions),
        omissions=conditions(structure.omissions),
        not_checked=tuple(
            f"{part}: {entry}"
            for entry in structure.not_checked
            if not copied or entry != OTHER_SECTIONS
        ),
        outputs=outputs(structure.outputs),
        quantities=outputs(quantities_of(structure)),
        events={
            f"{part}.{event}": form._replace(
                probability=_OfPart(part, form.probability),
                inputs=tuple(map(name, form.inputs)),
                load=form.load and name(form.load),
            )
            for event, form in structure.events.items()
        },
        requirements={
            f"{part}.{key}": rule._replace(
                check=_OfPart(part, rule.check),
                subject=f"{part}: {rule.subject}",
                cautions=conditions(rule.cautions),
            )
            for key, rule in structure.requirements.items()
        },
    )
