"""The keys of the dictionaries that the public functions return.

Each result is a plain `dict`; these types serve editors and type checkers. A number that is not
known is NaN. An input's value is in the unit of that input.
"""

from typing import Any, NotRequired, TypedDict


class TimeSettings(TypedDict):
    """The study's keys of the same names, which say how it treats time.

    If `past_is_swept` is true, `survived_years` is the least of its values. `measurements` has the
    names of the measurements.
    """

    time_model: str
    criterion: str
    survived_years: int
    proof_test: dict[str, float]
    past_is_swept: NotRequired[bool]
    measurements: NotRequired[list[str]]


class SweptAxis(TypedDict):
    """The values of one axis of a sweep. `summary` gives them as a line of text."""

    values: list[Any]
    unit: str
    summary: str


class CheckedInput(TypedDict):
    """One input. `central` is its central value, and `given` is its number, law or formula.

    `origin` is `published`, `assumed`, or `given` if the value is the user's own. If tests update
    its law, `with_tests` has the `mean`, the `std` and the `sample_size` after those tests.
    """

    central: float
    unit: str
    origin: str
    given: float | dict[str, Any]
    with_tests: NotRequired[dict[str, float]]


class MeasuredQuantity(TypedDict):
    """A measured input or formula, named by `of`, before and after the measurements.

    `before` and `after` each have the `mean`, the `std`, and the ends `low` and `high` of the 95 %
    range. If it `varies` along sections, an input is shown for a piece with no reading, and a
    measurement for its pieces.
    """

    of: str
    unit: str
    varies: bool
    before: dict[str, float]
    after: dict[str, float]


class InputScope(TypedDict):
    """Who shares a random input's value. It is `drawn` `once` for the life, or `yearly`.

    Each copy of the gates in `own_in` has a value of its own, and any two of those values have the
    correlation `common_share`. All copies of the gates in `common_in` have the same value.

    Along sections, `varies_every` is the length in metres that has one value, or `section`, or
    `none` if the value is common. Any two of those values have that correlation too.
    """

    drawn: str
    own_in: list[str]
    common_in: list[str]
    common_share: float
    varies_every: NotRequired[float | str]
    length_is_assumed: NotRequired[bool]


class CheckedMode(TypedDict):
    """The two sides of a failure mode. It fails where the demand exceeds the capacity."""

    demand: float
    capacity: float
    unit: str


class CheckedRequirement(CheckedMode):
    """One requirement. `utilisation` is demand over capacity at `age` years. Up to 1 it is `met`.

    `missed_in` is the number of designs in the whole study that do not meet the rule.
    """

    subject: str
    utilisation: float
    age: float
    met: bool
    missed_in: int


class CheckedCase(TypedDict):
    """The `modes` of the same design when these `inputs` have other values."""

    inputs: dict[str, float]
    modes: dict[str, CheckedMode]


class CheckedFigure(TypedDict):
    """One step of the calculation. A force may have a lever `arm`, in metres."""

    value: float
    unit: str
    arm: NotRequired[float]


class CheckedOutput(TypedDict):
    """A quantity beside the risk, such as the mass of steel."""

    value: float
    unit: str
    meaning: str


class TreeEvent(TypedDict):
    """A gate or a basic event of a fault tree. `per` is `year` or `life`.

    `numbers` holds values such as `k` and `copies`; one that differs between designs is None.
    `random` names the random inputs. `probability` is given if it needs no sampling.
    """

    kind: str
    children: list[str]
    per: str
    numbers: dict[str, float | str | None]
    classes: dict[str, Any] | None
    random: list[str]
    probability: NotRequired[float]


class Inspection(TypedDict):
    """The inspected `event`, and for each sign `measured`, `limit`, `if_failed` and `if_sound`."""

    event: str
    signs: dict[str, dict[str, float]]


class Schedule(TypedDict):
    """One design's sections. `quantities` gives the `unit` and the `meaning` of each quantity.

    Each of the `rows` has `section`, `from`, `to` and `length` in metres, the quantities, and the
    `requirement` with the highest `utilisation`. From `check` it also has its `pieces`, and its
    weakest `mode` with that mode's `margin`. From `size` it has `annual_risk` with `_low` and
    `_high`, and `governing_mode`; and with `by_section`, what it is `limited_by`.
    """

    quantities: dict[str, dict[str, Any]]
    rows: list[dict[str, Any]]


class FittedResponse(TypedDict):
    """One response, in its `unit`.

    `computed` has its value in each run that succeeded, and `fitted` what the other runs predict
    for that run. `error` is the root mean square of their differences.
    """

    unit: str
    computed: list[float]
    fitted: list[float]
    error: float
    largest_error: float


class ResponseFit(TypedDict):
    """The number of `runs` that a fit rests on, with the `failed_runs`, and each response."""

    runs: int
    failed_runs: int
    responses: dict[str, FittedResponse]


class PlannedRuns(TypedDict):
    """The runs of a model that `run` will make, and the `folder` that keeps them.

    `first` is the number of runs that it starts with, and `saved` counts those of them that are
    already made. It then adds `batch_size` at a time, up to `max_runs`. That limit includes the
    runs that the study's table holds, which `in_table` counts.
    """

    first: int
    saved: int
    in_table: int
    batch_size: int
    max_runs: int
    folder: str


class OptionalChecks(TypedDict, total=False):
    """The keys of `CheckResult` that only some studies have.

    - `unfavourable`: the design with each favourable annual load at its least favourable value.
    - `last_year`: the design at the end of its service life, if an input changes with age.
    - `age`: the years survived. The figures at central values are for that age.
    - `measured`: each measured input by its name, and each measurement as `measurements.NAME`.
    - `losses`: each loss as the study states it.
    - `tree`, `diagnosis`: the events of the fault tree, and the inspection of one of them.
    - `job_script`: the script for one job, if the cluster is a batch system.
    - `sections`, `weakest_sections`: the design's schedule, and the section of each conduit for
      which all other figures are given.
    - `responses`: the fit of a table of runs.
    - `model_runs`: the runs of a model that `run` will make. All other figures then rest on one
      run, at the central values of the first design. Those that would need another are NaN.
    """

    unfavourable: CheckedCase
    last_year: CheckedCase
    age: int
    measured: dict[str, MeasuredQuantity]
    losses: dict[str, dict[str, Any]]
    tree: dict[str, TreeEvent]
    diagnosis: Inspection
    job_script: str
    sections: Schedule
    weakest_sections: list[str]
    responses: ResponseFit
    model_runs: PlannedRuns


class CheckResult(OptionalChecks):
    """What `check` returns. Some studies also have the keys of `OptionalChecks`.

    - `name`, `structure`, `title`: the study's name, and the structure's name and title.
    - `consequence_class`, `allowed_annual_risk`, `method`, `time`, `correlation`,
      `same_probability`, `checked_by`: the settings, with the defaults filled in.
    - `out`: the store that a run would write.
    - `designs`, `axes`: the number of designs, and the axes that make them.
    - `design`: the value on each axis of the design with the smallest margin.
    - `service_life` (years), `options`, `inputs`, `modes`, `requirements`, `outputs`: those of
      that design, at central values. `workings` holds its calculation, by title and then by step.
    - `scopes`: who shares the value of each random input that the design uses.
    - `not_checked`, `warnings`: what the model leaves out, and what deserves a second look.
    """

    name: str
    title: str
    structure: str
    consequence_class: str
    allowed_annual_risk: float
    method: dict[str, Any]
    out: str
    designs: int
    axes: dict[str, SweptAxis]
    design: dict[str, Any]
    service_life: float
    time: TimeSettings
    options: dict[str, str]
    inputs: dict[str, CheckedInput]
    scopes: dict[str, InputScope]
    correlation: tuple[tuple[str, str, float], ...]
    same_probability: tuple[tuple[str, ...], ...]
    modes: dict[str, CheckedMode]
    requirements: dict[str, CheckedRequirement]
    checked_by: dict[str, str]
    workings: dict[str, dict[str, CheckedFigure]]
    outputs: dict[str, CheckedOutput]
    not_checked: list[str]
    warnings: list[str]


class TimeValues(TypedDict):
    """The variables of the same names in the result of `run`, for one design."""

    search_evaluations: int
    time_model: str
    worst_year: float
    worst_year_risk: float
    worst_year_risk_low: float
    worst_year_risk_high: float
    remaining_life: float
    remaining_life_low: float
    remaining_life_high: float
    proof_test_risk: float
    proof_test_risk_low: float
    proof_test_risk_high: float


class ExpectedLoss(TypedDict):
    """The variables of the same names in the result of `run`, for one design and one loss."""

    unit: str
    expected_loss: float
    expected_loss_low: float
    expected_loss_high: float
    background_loss: float
    largest_f_times_n: float
    largest_f_times_n_high: float


class Costs(TypedDict):
    """A design's `cost`, its present loss of money and their sum, all in one `unit`."""

    unit: str
    cost: float
    present_loss: float
    present_loss_low: float
    present_loss_high: float
    total_cost: float


class AssessedDesign(TimeValues):
    """One design's risk. `design` gives its value on each axis.

    `_low` and `_high` are the ends of the 95 % interval. Read `status` before you use a number.
    `verdict` is `pass`, `fail` or `undecided`. `governing_mode` causes most of the risk.
    `losses` and `costs` are there if the study has those keys.
    """

    name: str
    design: dict[str, Any]
    annual_risk: float
    annual_risk_low: float
    annual_risk_high: float
    status: str
    trials: int
    verdict: str
    governing_mode: str
    service_life: float
    allowed_annual_risk: float
    requirements_met: bool
    missed_requirements: list[str]
    losses: NotRequired[dict[str, ExpectedLoss]]
    costs: NotRequired[Costs]


class ComparedDesign(AssessedDesign):
    """A design in a ranking. `rank` 1 is the safest, and `store` names the result that holds it.

    - `ratio`, `ratio_low`, `ratio_high`: its risk over the `baseline`'s, with the 95 % interval.
    - `against_baseline`: that interval in words, such as `safer` or `riskier`.
    - `paired`: whether the ratio comes from the same trials for both designs.
    - `unbeaten`: whether no other design is better in both material and risk.
    - `tied_with_next`: whether its risk cannot be told apart from that of the next rank.
    - `material_quantity`, `material`, `material_unit`, and the study's `objective`: its cost.
    - `benefit_over_cost`: the present loss that it saves against the baseline, over its added
      cost. `cost_per_life_saved`: that added cost less the saving, for each life that it saves.
    """

    rank: int
    store: str
    survived_years: float
    material_quantity: float
    objective: NotRequired[float]
    material: str
    material_unit: str
    ratio: float
    ratio_low: float
    ratio_high: float
    baseline: str
    against_baseline: str
    paired: bool
    unbeaten: bool
    tied_with_next: bool
    benefit_over_cost: NotRequired[float]
    cost_per_life_saved: NotRequired[float]


class CompareResult(TypedDict):
    """What `compare` returns: the `designs`, from the safest to the riskiest.

    `recommended` names the cheapest design that passes and meets its requirements, if there is one.
    """

    designs: list[ComparedDesign]
    recommended: str | None
    warnings: list[str]
    not_checked: list[str]


class SizeResult(AssessedDesign):
    """What `size` returns. `name` is the study's, and `design` holds the values found, in `units`.

    - `verdict` is `fail` also if a requirement is missed. `risk_verdict` judges the risk alone.
    - `objective`, `objective_name`, `objective_unit`: the quantity that was minimised.
    - `utilisation`: demand over capacity, for each requirement.
    - `never_met`: the requirements that no design in the search met.
    - `limited_by`: for each input, what forbids a cheaper value: `risk`, or requirements.
      `governed_by` lists them all, and `at_range_end` the inputs at an end of their range.
    - `confirmed_with`: the overrides that repeat the final run.
    - `input_files`: the path and the checksum of each file that the study has read.
    - `sections`: the schedule, if the study has sections. With `by_section`, the keys of `design`
      are `sections.NAME.INPUT`, and `limited_by` may name `max_step` too.
    - `responses`: their fit, if the study has any.
    """

    units: dict[str, str]
    at_range_end: list[str]
    objective: float
    objective_name: str
    objective_unit: str
    material_quantity: float | None
    risk_verdict: str
    utilisation: dict[str, float]
    never_met: list[str]
    limited_by: dict[str, list[str]]
    governed_by: list[str]
    time: TimeSettings
    designs_tried: int
    confirmed_with: list[str]
    input_files: dict[str, str]
    sections: NotRequired[Schedule]
    responses: NotRequired[ResponseFit]
    not_checked: list[str]
    warnings: list[str]


class SizedVariants(TypedDict):
    """What `size` returns with `each_variant`: the result of each, and all their `warnings`."""

    variants: dict[str, SizeResult]
    warnings: list[str]


class FragilityCurve(TypedDict):
    """One curve: at each load, the `probability` of failure, its 95 % interval, and its status."""

    probability: list[float]
    low: list[float]
    high: list[float]
    status: list[str]


class FragilityResult(TypedDict):
    """What `fragility` returns: the `curves` at these `loads` of the input that it is `over`.

    The first curve is that of the whole. `per` is how a leaf of a tree should read them.
    """

    name: str
    over: str
    unit: str
    loads: list[float]
    curves: dict[str, FragilityCurve]
    per: str
    input_files: dict[str, str]
    not_checked: list[str]
    warnings: list[str]


class FittedLaw(TypedDict):
    """A probability law, named by `dist`. `yaml_with_unit` is its text for a study file.

    `yaml` is that text without the unit, so a study does not convert it.
    A lower `aic` or `anderson_darling` means a better fit. `doubts` are reasons not to rely on it.
    The keys of `return_levels` are return periods in years, such as `"100"`.
    """

    dist: str
    parameters: dict[str, Any]
    log_likelihood: float
    aic: float
    anderson_darling: float
    doubts: list[str]
    return_levels: dict[str, float]
    yaml: str
    yaml_with_unit: str


class LawCurve(TypedDict):
    """A law's curve for drawing: its `values` at these values of a standard `normal` variable."""

    normal: list[float]
    values: list[float]


class LawBand(TypedDict):
    """The ends of the 95 % interval around a `LawCurve`, for drawing."""

    normal: list[float]
    low: list[float]
    high: list[float]


class RankedLaw(FittedLaw):
    """One of the laws that were fitted, with its `curve`."""

    curve: LawCurve


class FitResult(FittedLaw):
    """What `fit` returns. The keys of `FittedLaw` describe the chosen law.

    - `intervals`, `band`: the 95 % interval of each return level as [low, high], and of the curve.
    - `file`, `column`, `by`, `annual`, `uncertain`: the arguments. `name` is the input's in `yaml`.
    - `values`, `count`, `unit`: the series that was fitted. `missing` counts rows with no value.
    - `zero_share`: the fraction of years with the value 0, which the law treats separately.
    - `threshold`, `years`: if the values are peaks over a threshold, that and the record's length.
    - `low_outliers`: the values below the Grubbs-Beck threshold.
    - `censored`: for each value, -1 or 1 if the true one was taken to be lower or higher, else 0.
    - `reading`: sentences on where the table, its dates, its values and their unit were found.
    - `fits`: all laws, from the lowest AIC up. `unfitted` says why others could not be fitted.
    """

    file: str
    column: str
    name: str
    unit: str
    count: int
    missing: int
    by: str
    annual: str
    intervals: dict[str, list[float]]
    band: LawBand
    zero_share: float
    uncertain: bool
    threshold: float | None
    years: float | None
    low_outliers: list[float]
    censored: list[int]
    fits: list[RankedLaw]
    unfitted: dict[str, str]
    values: list[float]
    reading: list[str]
    warnings: list[str]


class Catalogue(TypedDict):
    """What `describe()` returns: the name of everything packaged, with a line about each."""

    structures: dict[str, str]
    studies: dict[str, str]
    methods: dict[str, str]
    clusters: dict[str, str]


class DescribedInput(TypedDict):
    """One input of a structure.

    `default` is the example's value, and `origin` is `published`, `assumed` or `optional`.
    A value outside the range `valid` is refused, and one outside `usual` gives a warning.
    """

    meaning: str
    unit: str
    default: Any
    origin: str
    note: str
    valid: list[float]
    usual: list[float]


class DescribedOption(TypedDict):
    """A choice between models or formulas."""

    default: str
    choices: list[str]


class DescribedQuantity(TypedDict):
    """A computed quantity. It has a `formula` if the example defines it."""

    unit: str
    meaning: str
    formula: NotRequired[str]


class DescribedRequirement(TypedDict):
    """What a rule is about, and whether it is switched `on` by default."""

    subject: str
    on: bool


class StructureDescription(TypedDict):
    """What `describe(structure)` returns. `example` says where the default values come from.

    A result holds the `outputs` beside the risk, and a study's formulas may use the `quantities`.
    A structure with a fault `tree` also lists its own basic `events`.
    """

    name: str
    title: str
    example: str
    inputs: dict[str, DescribedInput]
    correlation: list[list[str | float]]
    same_probability: list[list[str]]
    options: dict[str, DescribedOption]
    modes: list[str]
    outputs: dict[str, DescribedQuantity]
    tree: NotRequired[dict[str, Any]]
    events: NotRequired[list[str]]
    requirements: dict[str, DescribedRequirement]
    quantities: dict[str, DescribedQuantity]
    not_checked: list[str]
