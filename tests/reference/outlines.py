"""Random outlines of studies: inputs, leaves, gates and parts, with nothing else.

Every strength is near 105 and every load near 80, so that any two make a likely failure.
"""

from dataclasses import dataclass, field
from random import Random


@dataclass
class Outline:
    """The keys of a study or of a part while they are written. A part has the study as `whole`."""

    rng: Random
    whole: "Outline | None" = None
    inputs: dict = field(default_factory=dict)
    limit_states: dict = field(default_factory=dict)
    tree: dict = field(default_factory=dict)

    def maybe(self, chance):
        return self.rng.random() < chance

    def law(self, role):
        rng, is_load = self.rng, role.endswith("load")
        law = {
            "dist": rng.choice(["normal", "normal", "gumbel" if is_load else "lognormal"]),
            "mean": rng.randint(74, 86) if is_load else rng.randint(98, 114),
            "std": rng.randint(7, 16),
        }
        if self.maybe(0.7 if is_load else 0.1):
            law["annual"] = "max" if is_load else "min"
        return law

    def random_input(self, role):
        """Return the name of a load or a strength, which may be new, or shared with the parts."""
        holder = self
        if self.maybe(0.5 if role == "load" else 0.25):
            holder, role = self.whole or self, f"site_{role}"
        names = [name for name in holder.inputs if name.startswith(role)]
        if names and self.maybe(0.55):
            return self.rng.choice(names)
        name = f"{role}_{len(holder.inputs)}"
        holder.inputs[name] = self.law(role)
        return name

    def demand(self):
        """Return the name of a load, or of a formula of loads."""
        first = self.random_input("load")
        if self.maybe(0.75):
            return first
        formula = f"0.6 * {first} + 0.45 * {self.random_input('load')}"
        name = f"demand_{len(self.inputs)}"
        self.inputs[name] = formula
        return name

    def margin(self):
        return f"{self.random_input('strength')} - {self.demand()}"

    def threshold(self):
        if self.maybe(0.25):
            return {"input": self.random_input("strength"), "below": self.rng.randint(90, 100)}
        leaf = {"input": self.demand(), "above": self.rng.randint(88, 100)}
        return leaf | ({"per": "life"} if self.maybe(0.25) else {})

    def leaf(self, in_tree):
        name, draw = f"leaf_{len(self.limit_states) + len(self.tree)}", self.rng.random()
        if not in_tree or draw < 0.3:
            self.limit_states[name] = self.margin()
        elif draw < 0.5:
            self.tree[name] = {"limit_state": self.margin()}
        elif draw < 0.65:
            self.tree[name] = {"limit_state": self.margin(), "per": "year"}
        elif draw < 0.83:
            self.tree[name] = self.threshold()
        else:
            probability = self.rng.choice([0.05, 0.1, 0.2, 0.4])
            self.tree[name] = {"probability": probability, "per": self.rng.choice(["year", "life"])}
        return name

    def gate(self, given):
        name = f"gate_{len(self.limit_states) + len(self.tree)}"
        self.tree[name] = given
        return name

    def copied(self, child):
        kind, copies = self.rng.choice(["or", "or", "and", "k_of_n"]), self.rng.randint(2, 4)
        if kind == "k_of_n":
            return {kind: [child], "k": 2, "copies": max(copies, 3)}
        return {kind: [child], "copies": copies if kind == "or" else 2}

    def joined(self, children):
        kind = self.rng.choice(["or"] * 9 + ["and"] * 4 + ["k_of_n"] * 4 + ["xor", "not"])
        if kind == "k_of_n" and len(children) > 2:
            return {kind: children, "k": 2}
        if kind == "xor" and len(children) == 2:
            return {kind: children}
        if kind == "not":
            return {"and": [*children[1:], self.gate({"not": children[0]})]}
        return {"and" if kind == "and" else "or": children}

    def grow(self, roots, most_roots=1):
        """Put gates over the events until few enough lie under no gate, and return those."""
        roots, used, copy_gates = list(roots), [], self.rng.choice([0, 1, 1, 1, 2])
        while len(roots) > most_roots or copy_gates:
            self.rng.shuffle(roots)
            if copy_gates and (len(roots) <= most_roots or self.maybe(0.5)):
                copy_gates -= 1
                children = [roots.pop()]
                gate = self.copied(children[0])
            else:
                children = [roots.pop() for _ in range(min(len(roots), self.rng.randint(2, 3)))]
                if used and self.maybe(0.4):
                    children.append(self.rng.choice(used))
                gate = self.joined(children)
            used += children
            roots.append(self.gate(gate))
        return roots

    def keys(self):
        keys = {"inputs": self.inputs, "limit_states": self.limit_states, "tree": self.tree}
        return {key: value for key, value in keys.items() if value}


def part_outline(whole):
    part, rng = Outline(whole.rng, whole), whole.rng
    has_tree = part.maybe(0.45)
    leaves = [part.leaf(in_tree=has_tree and part.maybe(0.2))]
    leaves += [part.leaf(in_tree=has_tree) for _ in range(rng.randint(0, 1 + has_tree))]
    if has_tree:
        roots = part.grow(leaves, most_roots=rng.randint(1, 2))
        if part.tree and len(roots) == 1 and part.maybe(0.6):
            part.tree["top"] = roots[0]
    copies = {"copies": rng.randint(2, 3)} if part.maybe(0.45) else {}
    return {"structure": "formula", **copies, **part.keys()}


def plant_outline(rng):
    whole = Outline(rng)
    parts = {name: part_outline(whole) for name in ["dam", "pipe"][: rng.randint(1, 2)]}
    has_gates, roots = whole.maybe(0.5), []
    for name, part in parts.items():
        if "copies" in part and whole.maybe(0.35):
            copies = f"parts.{name}.copies"
            whole.tree[name] = {"k_of_n": [f"{name}.each"], "k": 2, "copies": copies}
        names_modes = not part.keys() & {"copies", "tree"} and whole.maybe(0.4)
        roots += [f"{name}.{mode}" for mode in part["limit_states"]] if names_modes else [name]
    if whole.maybe(0.45):
        roots.append(whole.leaf(in_tree=True))
    if has_gates:
        (top,) = whole.grow(roots)
        if top.startswith("gate") and (whole.maybe(0.5) or not set(parts) <= set(roots)):
            whole.tree["top"] = top
    return {**whole.keys(), "parts": parts}


def single_outline(rng):
    whole = Outline(rng)
    has_tree = whole.maybe(0.8)
    leaves = [whole.leaf(has_tree) for _ in range(rng.randint(1, 3 + has_tree))]
    if has_tree:
        (top,) = whole.grow(leaves)
        if whole.tree and whole.maybe(0.4):
            whole.tree["top"] = top
    return {"structure": "formula", **whole.keys()}
