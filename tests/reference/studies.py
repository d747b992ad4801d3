"""Small random studies in which failure is common, as Hypothesis strategies and by seed.

A study is an outline with some additions. An addition that would make it invalid is left out.
`python -m reference.studies`, run in tests/, counts the features of 400 studies.
"""

import copy
import re
from collections import Counter
from itertools import combinations
from random import Random

from hypothesis import strategies

from reference.meaning import Meaning
from reference.outlines import plant_outline, single_outline
from reference.reading import GATES, NAME
from reference.simulator import simulate
from reference.validity import designs_of, is_valid


def bodies(study):
    """Return the keys of the study and of each part, by the part's name or None."""
    return {None: study, **study.get("parts", {})}


def laws(study):
    """Return each law as its part, its short name and its keys."""
    return [
        (part, name, given)
        for part, body in bodies(study).items()
        for name, given in body.get("inputs", {}).items()
        if isinstance(given, dict) and "dist" in given
    ]


def tree_entries(study):
    """Return each entry of a tree as its part, its short name and its keys."""
    return [
        (part, name, given)
        for part, body in bodies(study).items()
        for name, given in body.get("tree", {}).items()
        if name != "top"
    ]


def full_name(part, name):
    return f"parts.{part}.{name}" if part else name


def event_name(part, name):
    return f"{part}.{name}" if part else name


def copied_laws(study):
    meaning = Meaning(study)
    used = set().union(*map(meaning.uses, meaning.copy_gates))
    return [(part, name, law) for part, name, law in laws(study) if full_name(part, name) in used]


def normal_laws(study):
    return [(part, name, law) for part, name, law in laws(study) if law["dist"] == "normal"]


class NothingToChange(Exception):
    """The study has nothing to which an addition could apply."""


def pick(rng, choices):
    if not choices:
        raise NothingToChange
    return rng.choice(choices)


def add_gate_cause(study, rng):
    gate = pick(rng, [given for _, _, given in tree_entries(study) if "copies" in given])
    gate["common_cause"] = rng.choice([0.1, 0.3, 0.6])


def add_event_cause(study, rng):
    event = pick(rng, [given for _, _, given in tree_entries(study) if "copies" not in given])
    event["common_cause"] = rng.choice([0.2, 0.5])


def add_classes(study, rng):
    part, name, gate = pick(rng, [e for e in tree_entries(study) if e[2].keys() & {"or", "and"}])
    used = Meaning(study).uses(event_name(part, name))
    names = [n for p, n, _ in laws(study) if p == part and full_name(p, n) in used]
    gate["classes"] = {"of": pick(rng, names), "count": 10}


def add_varies_every(study, rng):
    law = pick(rng, copied_laws(study))[2]
    law["varies_every"] = rng.choice(["copy", "none"])


def add_common_share(study, rng):
    pick(rng, copied_laws(study))[2].update(
        varies_every="copy", common_share=rng.choice([0.3, 0.7])
    )


def add_sample_size(study, rng):
    pick(rng, normal_laws(study))[2]["sample_size"] = rng.randint(6, 9)


def pair_from(study, rng, candidates):
    """Return the keys that may link two inputs, and the names by which those keys know them."""
    meaning = Meaning(study)
    free = [(p, n) for p, n, _ in candidates if len(meaning.dependent_group(full_name(p, n))) == 1]
    first, second = pick(rng, list(combinations(free, 2)))
    if first[0] == second[0]:
        return bodies(study)[first[0]], [first[1], second[1]]
    return study, [full_name(*first), full_name(*second)]


def add_correlation(study, rng):
    body, names = pair_from(study, rng, normal_laws(study))
    body.setdefault("correlation", []).append([*names, rng.choice([-0.6, 0.5, 0.85])])


def add_same_probability(study, rng):
    body, names = pair_from(study, rng, laws(study))
    body.setdefault("same_probability", []).append(names)


def add_ageing(study, rng):
    body = pick(rng, list(bodies(study).values()))
    if body.get("limit_states") and rng.random() < 0.6:
        name = rng.choice(list(body["limit_states"]))
        body["limit_states"][name] = f"(1 - 0.02 * age) * {body['limit_states'][name]}"
        return
    places = [(law, "mean") for _, name, law in laws(study) if "load" in name and "annual" in law]
    for _, _, leaf in tree_entries(study):
        if "probability" in leaf and leaf["per"] == "year":
            places.append((leaf, "probability"))
        if "above" in leaf:
            places.append((leaf, "above"))
    holder, key = pick(rng, places)
    growth = {"mean": "+ 0.02", "probability": "+ 0.2", "above": "- 0.02"}[key]
    holder[key] = f"{holder[key]} * (1 {growth} * age)"


def add_survived_years(study, rng):
    study["survived_years"] = pick(rng, range(1, study["service_life"]))


def add_proof_test(study, rng):
    part, name, _ = pick(rng, [law for law in laws(study) if "load" in law[1]])
    study.setdefault("proof_test", {})[full_name(part, name)] = rng.randint(88, 102)


def add_proof_test_in_part(study, rng):
    part, name, _ = pick(rng, [law for law in laws(study) if law[0] and "load" in law[1]])
    if full_name(part, name) not in study.get("proof_test", {}):
        study["parts"][part]["proof_test"] = {name: rng.randint(88, 102)}


def diagnosis_of(name, rng):
    def signs():
        sign = {"measured": rng.choice([0.5, 3, -3]), "limit": 2, "if_failed": 0.8}
        return {"lift": sign | {"if_sound": rng.choice([0.1, 0.2, 0.4])}}

    if rng.random() < 0.55:
        return {"event": name, "signs": signs()}
    return {"event": name, "slabs": {f"slab_{i}": signs() for i in range(rng.randint(2, 3))}}


def add_diagnosis(study, rng):
    meaning = Meaning(study)
    name = pick(rng, meaning.reached[1:] if meaning.design.has_tree else [])
    study["diagnosis"] = diagnosis_of(name, rng)


def add_diagnosis_in_part(study, rng):
    part = pick(rng, [] if "diagnosis" in study else list(study.get("parts", {})))
    body = study["parts"][part]
    names = [
        name for name in [*body.get("limit_states", {}), *body.get("tree", {})] if name != "top"
    ]
    body["diagnosis"] = diagnosis_of(rng.choice(names), rng)


def add_unit_of_value(study, rng):
    plain = [law for law in laws(study) if not isinstance(law[2]["mean"], str)]
    part, name, law = pick(rng, plain)
    bodies(study)[part].setdefault("units", {})[name] = "MPa"
    law.update(mean=f"{law['mean'] * 1000} kPa", std=f"{law['std'] * 1000} kPa")


def add_unit_of_link(study, rng):
    """Let a part see a shared input in kPa where the study has MPa, by its name or by a link."""
    body = pick(rng, list(study.get("parts", {}).values()))
    places = [(body["limit_states"], name) for name in body.get("limit_states", {})]
    places += [(body["inputs"], name) for name in body.get("inputs", {}) if "demand" in name]
    entries = [given for name, given in body.get("tree", {}).items() if name != "top"]
    places += [(given, "limit_state") for given in entries if "limit_state" in given]
    used = {name for holder, key in places for name in NAME.findall(holder[key]) if "site" in name}
    name = pick(rng, sorted(used - {given.get("input") for given in entries}))
    seen_as = rng.choice([name, "linked"])
    if seen_as != name:
        body.setdefault("inputs", {})[seen_as] = name
    study.setdefault("units", {})[name] = "MPa"
    body.setdefault("units", {})[seen_as] = "kPa"
    for holder, key in places:
        holder[key] = re.sub(rf"\b{name}\b", f"({seen_as} / 1000)", holder[key])


def add_sections(study, rng):
    """Give the study, or one of its parts, short sections in which a few laws differ."""
    free = [p for p, body in study.get("parts", {None: study}).items() if "sections" not in body]
    body = bodies(study)[part := pick(rng, free)]
    rows = {f"s{at}": {"length": rng.choice([3, 4, 6])} for at in range(rng.randint(2, 3))}
    for _, name, law in (law for law in laws(study) if law[0] in (part, None)):
        is_own = name in body.get("inputs", {})
        if rng.random() < (0.7 if "strength" in name and is_own else 0.25):
            law["varies_every"] = rng.choice(["4 m", "5 m", "section"])
            law["common_share"] = rng.choice([0, 0, 0.4, 0.8])
        if is_own and isinstance(law["mean"], int) and rng.random() < 0.4:
            rng.choice(list(rows.values())[1:])[f"{name}.mean"] = law["mean"] + rng.choice([-6, 8])
    body["sections"] = rows


def fix_in_a_section(study, rng):
    """Give one of two dependent inputs a fixed number in one section."""
    meaning = Meaning(study)
    dependent = [
        (bodies(study)[part]["sections"], name)
        for part, name, _ in laws(study)
        if "sections" in bodies(study)[part]
        and len(meaning.dependent_group(full_name(part, name))) > 1
    ]
    rows, name = pick(rng, dependent)
    row = rng.choice(list(rows.values()))
    row.pop(f"{name}.mean", None)
    row[name] = 105 if "strength" in name else 75


def add_second_conduit(study, rng):
    pick(rng, [body for body in bodies(study).values() if "sections" in body])
    add_sections(study, rng)


def add_tests(study, rng):
    plain = [law for _, _, law in laws(study) if isinstance(law["mean"], int)]
    law = pick(rng, [law for law in plain if law["dist"] != "gumbel"])
    count = 3 if "sample_size" in law else 8
    law["tests"] = [round(rng.gauss(law["mean"], law["std"])) for _ in range(count)]


def add_measurement(study, rng):
    """Measure a law, or a formula of two, in a part or at the top."""
    meaning, (part, name, _) = Meaning(study), pick(rng, laws(study))
    names = [name, *rng.choices([n for p, n, _ in laws(study) if p == part], k=rng.random() < 0.4)]
    central = sum(80 if "load" in own else 106 for own in names) / len(names)
    full = [full_name(part, own) for own in names]
    is_along = any(meaning.varies(own) or meaning.changed_by_sections(own) for own in full)
    holder = part if is_along or rng.random() < 0.5 else None
    of = " + ".join(names if holder else full)
    given = {"of": of if len(names) == 1 else f"({of}) / 2", "error": rng.choice([2, 5, 8])}
    if rng.random() < 0.3:
        given["of"] += " - 0.5 * age"
    if rng.random() < 0.5:
        given["age"] = rng.randint(0, study.get("survived_years", 0))
    values = [round(central + rng.uniform(-12, 12)) for _ in range(rng.randint(1, 3))]
    side = rng.choice(["values", "values", "value", "above", "below"])
    given[side] = (values if is_along else values[:1] * 2) if side == "values" else values[0]
    if is_along:
        length = sum(own for _, own, _ in pick(rng, [*meaning.design.conduits.values()]))
        places = rng.sample(range(length), len(values) if side == "values" else 1)
        given |= {"at": [at + 0.5 for at in places], "error": rng.choice([5, 8])}
    entries = bodies(study)[holder].setdefault("measurements", {})
    entries[f"survey_{len(entries)}"] = given


def add_second_measurement(study, rng):
    pick(rng, [body for body in bodies(study).values() if "measurements" in body])
    add_measurement(study, rng)


def add_fragility(study, rng):
    leaf = pick(rng, [given for _, _, given in tree_entries(study) if "above" in given])
    load, _ = leaf.pop("input"), leaf.pop("above")
    leaf |= {"fragility_of": load, "per": rng.choice(["year", "life"])}
    if rng.random() < 0.4:
        leaf |= {"median": rng.choice([100, "105 - 2 * age"]), "log_std": 0.15}
    else:
        leaf |= {"at": [70, 85, 100, 115], "values": [rng.choice([0, 0.02]), 0.1, 0.6, 0.9]}
    if rng.random() < 0.3:
        leaf["factor"] = rng.choice([0.5, "0.4 + 0.1 * age"])


def add_routing(study, rng):
    """Let a formula of loads be the level of a reservoir, with the first load as its peak."""
    part, body = pick(rng, list(bodies(study).items()))
    name = pick(rng, [n for n, given in body.get("inputs", {}).items() if "0.6 * " in str(given)])
    used = Meaning(study).uses(Meaning(study).design.top)
    has_unit = {own for other in bodies(study).values() for own in other.get("units", {})}
    peak = pick(rng, sorted({*NAME.findall(body["inputs"][name])[:1]} - has_unit - {"linked"}))
    bodies(study)[part if peak in body["inputs"] else None].setdefault("units", {})[peak] = "m3/s"
    levels = [0, 70, 600]
    body["inputs"][name] = {
        "routed": peak,
        "hydrograph": {"at": [0, 1, 3], "values": [0, 2, 0]},
        "storage": {"at": levels, "values": [0, 5e4, 7e5], "unit": "m3"},
        "outflow": {"at": levels, "values": [0, 56, 700], "factor": rng.choice([1, 0.9])},
        "start": rng.choice([0, 50]),
    }
    # The formula's other load may now be unused, which is refused.
    if Meaning(study).uses(Meaning(study).design.top) != used:
        raise NothingToChange


def add_losses(study, rng):
    meaning = Meaning(study)
    top, names = meaning.events[meaning.design.top], [full_name(p, n) for p, n, _ in laws(study)]
    names = [name for name in names if name in meaning.uses(meaning.design.top)] or ["90"]

    def formula():
        name = rng.choice(names)
        # With a small `sample_size`, a fourth power has no mean unless it is capped.
        choices = [6, 33, "2 + 3 * age", f"max({name} - 65, 0)", f"min(({name} / 40)^4, 150)"]
        return rng.choice(choices)

    loss = {"if_fails": formula(), "unit": "EUR"}
    if top.kind == "or" and not top.copies and rng.random() < 0.7:
        loss["if_fails"] = {name: formula() for name in top.children}
        loss["combine"] = rng.choice(["largest", "sum"])
    if rng.random() < 0.3:
        loss["otherwise"] = rng.choice([4, f"{rng.choice(names)} / 10"])
    study["losses"] = {"harm": loss}
    study["cost"] = {"formula": 1, "unit": "EUR", "discount_rate": 0.2}


def add_variant(study, name, settings):
    study.setdefault("variants", {"as_given": {}})[name] = settings


def vary_annual(study, rng):
    part, name, law = pick(rng, laws(study))
    annual = "none" if "annual" in law else "max" if "load" in name else "min"
    add_variant(study, "other_annual", {full_name(part, name): law | {"annual": annual}})


def vary_scope(study, rng):
    part, name, law = pick(rng, copied_laws(study))
    is_common = law.get("varies_every", "none" if "annual" in law else "copy") == "none"
    law = {key: value for key, value in law.items() if key != "common_share"}
    law["varies_every"] = "copy" if is_common else "none"
    add_variant(study, "other_scope", {full_name(part, name): law})


def vary_sample_size(study, rng):
    part, name, _ = pick(rng, normal_laws(study))
    add_variant(study, "other_sample_size", {f"{full_name(part, name)}.sample_size": 5})


def vary_copies(study, rng):
    holders = [(part, None, body) for part, body in study.get("parts", {}).items()]
    holders += tree_entries(study)
    part, name, holder = pick(rng, [h for h in holders if isinstance(h[2].get("copies"), int)])
    count = rng.choice([count for count in (1, 2, 3, 4) if count != holder["copies"]])
    path = full_name(part, "copies") if part else f"tree.{name}.copies"
    if part and name:
        # A variant reaches a gate in a part through a fixed input.
        study["parts"][part].setdefault("inputs", {})["count"] = holder["copies"]
        holder["copies"], path = "count", full_name(part, "count")
    add_variant(study, "other_copies", {path: count})


def vary_mean(study, rng):
    part, name, law = pick(rng, [law for law in laws(study) if isinstance(law[2]["mean"], int)])
    add_variant(study, "other_mean", {f"{full_name(part, name)}.mean": law["mean"] + 5})


def vary_reading(study, rng):
    entries = study.get("measurements", {})
    name = pick(rng, [name for name, given in entries.items() if "value" in given])
    add_variant(study, "other_reading", {f"measurements.{name}.value": entries[name]["value"] - 7})


# Each addition with the chance that it is tried. Variants come last, as they copy whole laws.
ADDITIONS = {
    add_event_cause: 0.3,
    add_gate_cause: 0.3,
    add_classes: 0.15,
    add_varies_every: 0.3,
    add_common_share: 0.2,
    add_sample_size: 0.25,
    add_correlation: 0.5,
    add_same_probability: 0.3,
    add_ageing: 0.3,
    add_survived_years: 0.35,
    add_proof_test: 0.35,
    add_proof_test_in_part: 0.25,
    add_diagnosis: 0.3,
    add_diagnosis_in_part: 0.2,
    add_unit_of_value: 0.15,
    add_unit_of_link: 0.35,
    add_sections: 0.3,
    add_second_conduit: 0.5,
    fix_in_a_section: 0.8,
    add_tests: 0.15,
    add_measurement: 0.35,
    add_second_measurement: 0.5,
    add_fragility: 0.7,
    add_routing: 0.7,
    add_losses: 0.6,
}
VARIANTS = {
    vary_annual: 0.1,
    vary_scope: 0.1,
    vary_sample_size: 0.08,
    vary_copies: 0.1,
    vary_mean: 0.04,
    vary_reading: 0.3,
}
NOT_IN_RELEASE = {
    add_event_cause,
    add_varies_every,
    add_common_share,
    add_proof_test_in_part,
    add_diagnosis_in_part,
    add_sections,
    fix_in_a_section,
    add_tests,
    add_measurement,
    add_fragility,
    add_routing,
    add_losses,
    vary_scope,
}


def with_addition(study, addition, rng):
    """Return the study with the addition, or unchanged if a few tries give no valid study."""
    for _ in range(5):
        changed = copy.deepcopy(study)
        try:
            addition(changed, rng)
        except NothingToChange:
            continue
        if is_valid(changed):
            return changed
    return study


def fails_often(study):
    """Return whether failure is neither rare nor certain, and the evidence is not unlikely."""
    pilots = [simulate(study, variant, lives=1000) for variant in designs_of(study)]
    return all(0.02 < pilot.total.value < 0.9 and pilot.agreeing_share > 0.1 for pilot in pilots)


def random_study(rng, parts=None, variants=True, release_keys=False):
    """Return a study. `parts` may force or forbid parts, and `release_keys` keeps to 0.2.0."""
    has_parts = rng.random() < 0.5 if parts is None else parts
    while True:
        study = {"service_life": rng.choice([1, 2, 3, 3, 4, 4, 5, 6]), "time_model": "yearly"}
        study |= plant_outline(rng) if has_parts else single_outline(rng)
        if not is_valid(study):
            continue
        for addition, chance in (ADDITIONS | VARIANTS if variants else ADDITIONS).items():
            if rng.random() < chance and not (release_keys and addition in NOT_IN_RELEASE):
                study = with_addition(study, addition, rng)
        if fails_often(study):
            return study


def study_of_seed(seed, **choices):
    return random_study(Random(seed), **choices)


def studies(stream="", **choices):
    """Return a strategy of studies, with the choices of `random_study`.

    Hypothesis always tries the seed 0 first, so each name of a `stream` gives other studies.
    """
    seeds = strategies.integers(0, 2**32)
    return seeds.map(lambda seed: study_of_seed(f"{stream}{seed}", **choices))


def features(study):
    """Return the names of the features that a study has."""
    meaning, parts = Meaning(study), study.get("parts", {}).values()
    design, events = meaning.design, [meaning.events[name] for name in meaning.reached]
    children = [child for event in events for child in event.children]
    gates = [name for name in meaning.reached if meaning.events[name].children]
    present = {
        "parts": parts,
        "sections": design.conduits,
        "two conduits": len(design.conduits) > 1,
        "modes in series": not design.has_tree,
        "tree in a part, with top": any("top" in part.get("tree", {}) for part in parts),
        "tree in a part, without top": any(
            "top" not in part.get("tree", ["top"]) for part in parts
        ),
        "copies": meaning.copy_gates,
        "nested copies": any(map(meaning.copied_by, meaning.copy_gates)),
        "repeated event": len(set(children)) < len(children),
        "event in and outside copies": any(
            meaning.lies_outside(name, gate)
            for gate in meaning.copy_gates
            for name in meaning.under(gate)[1:]
        ),
        "annual gate": any(map(meaning.is_annual, gates)),
        "common cause on copies": any(e.common_cause and e.copies for e in events),
        "common cause on an event": any(e.common_cause and not e.copies for e in events),
        "classes": any(event.classes_of for event in events),
        "limit state per year": any(e.kind == "limit_state" and e.per == "year" for e in events),
        "correlation": design.correlations,
        "same_probability": design.ties,
        "ageing": "age" in meaning.uses(design.top),
        "survived_years": design.survived,
        "proof_test": design.proof_test,
        "diagnosis": design.diagnoses,
        "measurements": design.readings,
        "readings along sections": any(reading.at for reading in design.readings),
        "fixed in a section": any(
            design.laws.keys() - there.laws.keys()
            for sections in design.conduits.values()
            for _, _, there in sections
        ),
        "routing": any("routed(" in formula for formula in design.formulas.values()),
        "losses": design.loss,
        "losses by event": design.loss and len(design.loss.if_fails) > 1,
        "several slabs": any(len(ratios) > 1 for ratios in design.diagnoses.values()),
        "signs on an event that changes": any(map(meaning.changes_with_time, design.diagnoses)),
        "evidence in a part": any(part.keys() & {"proof_test", "diagnosis"} for part in parts),
        "units": any("units" in body for body in bodies(study).values()),
        "unit of a link": any("kPa" in part.get("units", {}).values() for part in parts),
    }
    for key in ("sample_size", "varies_every", "common_share", "tests"):
        present[key] = any(key in law for _, _, law in laws(study))
    for kind in (*GATES, "threshold", "probability", "fragility"):
        present[kind] = any(event.kind == kind for event in events)
    present |= {f"variant {name}": name != "as_given" for name in study.get("variants", {})}
    return {name for name, is_present in present.items() if is_present}


def print_features(generated):
    """Print how many studies have each feature, alone and together with parts or copies."""
    sets = [features(study) for study in generated]
    print(f"{'feature':32} studies  with parts  with copies")
    for name, count in Counter(name for names in sets for name in names).most_common():
        parts, copies = (sum({name, other} <= s for s in sets) for other in ("parts", "copies"))
        print(f"{name:32} {count:7} {parts:11} {copies:12}")


if __name__ == "__main__":
    print_features(map(study_of_seed, range(400)))
