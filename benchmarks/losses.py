"""What a study with losses costs beside the same study, year by year, without them."""

import sys
from pathlib import Path

from timing import with_and_without

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from dams import UPGRADES, total_risk, wall

COST = {"formula": "material_quantity", "unit": "EUR", "discount_rate": 0.03}
PENSTOCK = {"structure": "penstock", "sweep": {"liner_thickness": list(range(20, 40))}}
DAM = {
    "structure": "gravity_dam",
    "losses": {"lives": {"if_fails": "20 + flood / 100"}},
}
CASES = {
    "four upgrades of a dam": UPGRADES,
    "the same at a `target_cov` of 0.5 %": UPGRADES | {"method": {"target_cov": 0.005}},
    "the packaged `dam_upgrades`": "dam_upgrades",
    "five modes of RMC-TotalRisk, at 0.5 %": total_risk(5, "sum")
    | {"method": {"target_cov": 0.005}},
    "a rare loss that is 1e7 times the usual one": wall("1 + 1e7 * (load > 5.5)", 50),
    "20 penstocks, with a fixed loss": PENSTOCK
    | {"losses": {"damage": {"if_fails": 1e9, "unit": "EUR"}}, "cost": COST},
    "the same with a loss that ages": PENSTOCK
    | {"losses": {"damage": {"if_fails": "1e9 - 5e6 * age", "unit": "EUR"}}, "cost": COST},
    "the gravity dam, with a loss by its flood": DAM,
}

if __name__ == "__main__":
    with_and_without(CASES, "losses=null", "cost=null", "time_model=yearly", rounds=5)
