"""The entries under `losses` and `cost`, with their formulas read."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from pipeline.errors import InputError, unknown
from pipeline.model.losses.rules import ANY_MODE, COMBINATIONS, LARGEST, WEAKEST, Loss, Losses
from pipeline.model.space import DesignSpace
from pipeline.readers.units import read_quantity
from pipeline.structures.expression import NAME
from pipeline.structures.formula import Formula
from pipeline.structures.interface import Mode, Output, Structure, Values
from pipeline.study.document.layers import is_formula, section
from pipeline.study.inputs.formulas import FormulaReader
from pipeline.study.losses.tolerable import read_tolerable
from pipeline.study.tree.definition import Definition
from pipeline.text import label, notice

_KEYS = ("if_fails", "otherwise", "combine", "unit", "tolerable", "source")
_COST_KEYS = ("formula", "unit", "discount_rate", "source")
# A higher rate is most likely one in per cent, without its sign.
_HIGHEST_RATE = 0.5


@dataclass(frozen=True)
class Stakes:
    """A study's `losses` and its `cost`, each as the resolved study has them in `document`.

    The cost is an output of the study, under the name `cost_name`.
    """

    losses: Losses | None = None
    cost: Output | None = None
    cost_name: str = ""
    document: Mapping[str, Any] = field(default_factory=dict)

    @property
    def outputs(self) -> dict[str, Output]:
        return {self.cost_name: self.cost} if self.cost else {}

    @property
    def has_total_cost(self) -> bool:
        return bool(self.losses and self.cost)


@dataclass(frozen=True)
class StakesReader:
    """A reader of the keys `losses` and `cost`. `margins` are the study's own limit states."""

    space: DesignSpace
    reader: FormulaReader
    margins: Mapping[str, Formula]
    tree: Definition | None
    notices: list[str]

    def read(self, document: Mapping[str, Any], taken: Collection[str]) -> Stakes:
        """Return the study's stakes. `taken` are the names of its outputs and axes."""
        cost, rate, of_cost = self._cost(document.get("cost"))
        entries = section(document.get("losses"), "losses")
        by_name, stated, formulas = {}, {}, [rate] if rate else []
        for name in (name for name in entries if entries[name] is not None):
            by_name[name], stated[name], of_loss = self._loss(name, entries[name], cost)
            formulas += of_loss
        if cost and by_name and not any(loss.is_money for loss in by_name.values()):
            self.notices.append(
                notice(
                    "cost: no loss has its unit, so the total cost counts none. Give a loss of "
                    "money the same `unit`"
                )
            )
        inputs = self.space.reached(rate.names if rate else ())
        inputs = inputs.union(*(loss.inputs for loss in by_name.values()))
        need_all = any(f.quantities for f in formulas) or any(e.sides for e in by_name.values())
        others = (loss.otherwise for loss in by_name.values())
        usual = self.space.reached(
            [n for formula in others if isinstance(formula, Formula) for n in formula.names]
        )
        ageing = self.space.ages(inputs)
        losses = Losses(by_name, rate, inputs, need_all, ageing, usual) if by_name else None
        name = "cost"
        while name in {other.casefold() for other in taken}:
            name += "_"
        return Stakes(losses, cost, name, {"losses": stated, "cost": of_cost})

    def _cost(self, given: object) -> tuple[Output | None, Formula | None, dict[str, Any]]:
        """Return the cost, its discount rate, and its keys in the resolved study."""
        if given is None:
            return None, None, {}
        keys = _known(
            given if isinstance(given, Mapping) else {"formula": given}, _COST_KEYS, "cost"
        )
        for part, advice in {
            "formula": "what the design costs",
            "unit": "a currency, such as EUR. A loss in that unit is money",
            "discount_rate": "a rate such as 3 %, or 0",
        }.items():
            if part not in keys:
                raise InputError(f"cost.{part}: is missing; give {advice}")
        formula, unit = self._formula(keys["formula"], "cost.formula"), label(keys["unit"]).strip()
        if not (isinstance(rate := keys["discount_rate"], str) and is_formula(rate)):
            rate = read_quantity(rate, "", "cost.discount_rate")
        rate = self._formula(rate, "cost.discount_rate")
        self._require_one_for_all_sections(formula, "cost.formula", may_sum=True)
        self._require_rate(rate)
        stated = keys | {"unit": unit, "formula": _text(formula), "discount_rate": _text(rate)}
        return Output(formula, unit, "cost"), rate, stated

    def _require_rate(self, rate: Formula) -> None:
        space, text = self.space, rate.expression.text.strip()
        if rate.names and (text not in space.inputs or space.inputs[text].definitions):
            raise InputError("cost.discount_rate: must be a number, or an input that is a number")
        rates = space.inputs[text].numbers if rate.names else np.array([float(text)])
        if space.ages(rate.names) or not ((rates >= 0) & (rates <= _HIGHEST_RATE)).all():
            raise InputError(
                f"cost.discount_rate: must be from 0 to {_HIGHEST_RATE:g}; write 3 % as 0.03"
            )

    def _loss(
        self, name: str, entry: object, cost: Output | None
    ) -> tuple[Loss, dict[str, Any], list[Formula]]:
        """Return one loss, its keys in the resolved study, and its formulas."""
        key, space = f"losses.{name}", self.space
        if not NAME.fullmatch(name) or name in _KEYS or not isinstance(entry, Mapping):
            raise InputError(
                f"{key}: is not a loss; give each a name of letters, digits and _, as in "
                "losses: {lives: {if_fails: people}}"
            )
        keys = _known(entry, _KEYS, key)
        if_fails = self._if_fails(keys.get("if_fails"), f"{key}.if_fails")
        otherwise = (
            self._formula(keys["otherwise"], f"{key}.otherwise") if "otherwise" in keys else None
        )
        if (combine := keys.get("combine", LARGEST)) not in COMBINATIONS:
            raise unknown("choice", combine, COMBINATIONS, f"{key}.combine")
        formulas = [*if_fails.values(), *filter(None, [otherwise])]
        for formula in formulas:
            self._require_one_for_all_sections(formula, key, may_sum=False)
        sides, names = {}, [used for formula in formulas for used in formula.names]
        if combine == WEAKEST and len(if_fails) > 1:
            for mode in if_fails:
                sides[mode], behind = self._sides(mode, f"{key}.combine")
                names += behind
        inputs = space.reached(names)
        varies = any(map(space.laws, inputs)) or space.ages(inputs) or ANY_MODE not in if_fails
        limits = read_tolerable(keys.get("tolerable"), f"{key}.tolerable", self.notices)
        line = (tuple(limits["n"]), tuple(limits["f"])) if "n" in limits else None
        unit = label(keys.get("unit", "")).strip()
        is_money = bool(cost and unit.casefold() == cost.unit.casefold())
        texts = {mode: _text(formula) for mode, formula in if_fails.items()}
        keys |= {"if_fails": texts.get(ANY_MODE, texts), "unit": unit, "tolerable": limits}
        keys |= {"otherwise": _text(otherwise)} if otherwise else {}
        loss = Loss(if_fails, otherwise, combine, sides, inputs, varies, is_money, line)
        return (
            loss,
            {part: value for part, value in keys.items() if value not in ("", {})},
            formulas,
        )

    def _if_fails(self, given: object, key: str) -> dict[str, Formula]:
        if not isinstance(given, Mapping):
            return {ANY_MODE: self._formula(given, key)}
        known = self.tree.entries if self.tree else self.space.structure.modes
        by_mode = {mode: text for mode, text in section(given, key).items() if text is not None}
        for mode in by_mode.keys() - known.keys():
            raise unknown("event" if self.tree else "mode", mode, known, key)
        return {mode: self._formula(text, f"{key}.{mode}") for mode, text in by_mode.items()}

    def _formula(self, given: object, key: str) -> Formula:
        if isinstance(given, bool) or not isinstance(given, str | int | float):
            raise InputError(f"{key}: must be a number or a formula; give a law to an input in it")
        formula = self.reader.read(str(given), key)
        if key.startswith("losses.") and not formula.names and not formula.quantities:
            with np.errstate(all="ignore"):
                if not 0 <= formula(SimpleNamespace()) < np.inf:
                    raise InputError(f"{key}: {given} is not a loss of 0 or more")
        return formula

    def _require_one_for_all_sections(self, formula: Formula, key: str, *, may_sum: bool) -> None:
        """Refuse a formula that has a value for each section.

        With `may_sum` it may use the sum of a conduit's material, as a cost does.
        """
        space = self.space
        named = space.reached([name for name in formula.expression.names if name in space.inputs])
        differing = sorted(named.intersection(space.grid.by_section))
        if space.grid.sections:
            sums = [
                quantity
                for quantity in formula.quantities
                if quantity.endswith("material_quantity")
            ]
            differing += [
                quantity for quantity in formula.quantities if not (may_sum and quantity in sums)
            ]
        if differing:
            raise InputError(
                f"{key}: uses {differing[0]}, which has a value for each section, but needs one "
                "for the whole. Use another input, or make each conduit a part of its own"
            )

    def _sides(self, mode: str, key: str) -> tuple[Callable[[Values], Mode], Collection[str]]:
        """Return what gives a mode's demand and its capacity, and the inputs of that."""
        tree, margin = self.tree, self.margins.get(mode)
        if tree and mode in tree.curves:
            return tree.curves[mode].sides, tree.curves[mode].names
        if tree and tree.entries[mode]["kind"] == "limit_state":
            margin = self.reader.limit_state(tree.entries[mode]["limit_state"], key)
        if margin and margin.expression.steps[-1] == ("Sub", 2):
            return partial(_of_difference, margin), margin.names
        if margin is None and mode in (structure := self.reader.structure).modes:
            sides = partial(_of_mode, structure, mode)
            return sides, self.reader.behind(sides)
        raise InputError(
            f"{key}: `weakest` needs the demand and the capacity of {mode}. That must be a mode of "
            "the structure, a fragility curve, or a limit state of the form capacity - demand"
        )


def _known(given: object, known: Collection[str], key: str) -> dict[str, Any]:
    keys = {part: value for part, value in section(given, key).items() if value is not None}
    for part in keys.keys() - {*known}:
        raise unknown("key", part, known, f"{key}.{part}")
    return keys


def _text(formula: Formula) -> str | float:
    [first, *others] = formula.expression.steps
    return first if isinstance(first, float) and not others else formula.expression.text


def _of_difference(margin: Formula, x: Values) -> Mode:
    capacity, demand = margin.expression.sides(margin.completed(x))
    return Mode(demand, capacity)


def _of_mode(structure: Structure, mode: str, x: Values) -> Mode:
    return structure.evaluate(x)[mode]
