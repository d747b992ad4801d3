"""Random fault trees, and their truth by enumeration or by a direct simulation of whole lives."""

import itertools

import numpy as np

UNIT = {"dist": "normal", "mean": 0, "std": 1}
KINDS = ("or", "and", "k_of_n", "xor", "not")


def random_gates(rng, leaves, count, kinds=KINDS):
    """Each gate takes any earlier events, so they repeat. The top takes those left over."""
    gates, events, loose = {}, list(leaves), list(leaves)
    for at in range(count):
        kind = str(rng.choice(kinds))
        size = {"not": 1, "xor": 2}.get(kind, int(rng.integers(2, 4)))
        children = [str(name) for name in rng.choice(events, size, replace=False)]
        k = {"k": int(rng.integers(1, size + 1))} if kind == "k_of_n" else {}
        gates[f"g{at}"] = {kind: children, **k}
        events.append(f"g{at}")
        loose = [name for name in loose if name not in children] + [f"g{at}"]
    return gates | {"top": {str(rng.choice(["or", "and"])): loose}}


def gate(entry, children):
    count, [kind] = np.sum(children, axis=0), set(entry) & set(KINDS)
    rules = {"or": count > 0, "and": count == len(children), "xor": count == 1, "not": count == 0}
    return rules[kind] if kind in rules else count >= entry["k"]


def states(gates, leaves, never=None):
    """Of every event. An annual one has an axis of years in front, as the manual defines."""
    found = {name: value & (name != never) for name, value in leaves.items()}
    for name, entry in gates.items():
        children = [found[child] for kind in KINDS for child in entry.get(kind, ())]
        if any(child.ndim == 1 for child in children):
            children = [over_life(child) for child in children]
        found[name] = gate(entry, children) & (name != never)
    return found


def over_life(state):
    return state.any(axis=0) if state.ndim == 2 else state


def enumerated(gates, chances, never=None):
    table = np.array(list(itertools.product([False, True], repeat=len(chances)))).T
    p = np.array(list(chances.values()))[:, None]
    weights = np.where(table, p, 1 - p).prod(axis=0)
    found = states(gates, dict(zip(chances, table, strict=True)), never)
    return {name: weights[state].sum() for name, state in found.items()}


def random_leaves(rng, years, lives):
    """Five leaves over two lasting inputs and two annual loads, and their states in many lives."""
    inputs = {"r": UNIT, "s": UNIT, "x": UNIT | {"annual": "max"}, "y": UNIT | {"annual": "max"}}
    drawn = {name: rng.standard_normal(lives) for name in "rs"}
    drawn |= {name: rng.standard_normal((years, lives)) for name in "xy"}
    leaves, found = {}, {}
    for name in "abcde":
        kind, level = rng.choice(4, p=[0.5, 0.2, 0.15, 0.15]), round(rng.uniform(1, 2.5), 2)
        one, other = (str(n) for n in rng.choice(list(inputs), 2, replace=False))
        if kind == 0:
            leaves[name] = {"limit_state": f"{level + 1} - {one} - {other}"}
            found[name] = over_life(drawn[one] + drawn[other] > level + 1)
        elif kind == 1:
            leaves[name], found[name] = {"input": one, "above": level}, drawn[one] > level
        else:
            per, shape = ("year", (years, lives)) if kind == 2 else ("life", lives)
            leaves[name] = {"probability": level / 10, "per": per}
            found[name] = rng.random(shape) < level / 10
    return inputs, leaves, found
