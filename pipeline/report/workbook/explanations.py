"""What a new workbook says of its sheets, columns and settings."""

from pipeline.report.language import names
from pipeline.report.language.catalogue import N_, _, translated

SHEET_TEXTS = {
    "settings": N_(
        "Any key of a study may have a row. An empty value leaves the key out. Save the workbook, "
        "then: hydrorisk check FILE, and hydrorisk run FILE. Sheets with other names are yours."
    ),
    "inputs": N_(
        "Put in your own numbers. A cell with a formula of the spreadsheet counts as it was last "
        "computed. Keep the headings in English."
    ),
    "sweep": N_("Each row is an axis of the result. All combinations of the rows are computed."),
    "variants": N_(
        "Each row is a named design. Head a column with the name of an input, or with NAME.mean. "
        "An empty cell keeps the value of the sheet inputs."
    ),
    "sections": N_(
        "Each row is a section of a conduit, with its length in metres. The other columns are as "
        "for variants."
    ),
    "measurements": N_(
        "Each row is a reading. The rows of one survey have one name. Give survived_years in the "
        "settings."
    ),
}
COLUMNS = {
    ("inputs", "unit"): N_("The unit of this row's numbers. If you change it, they are converted."),
    ("inputs", "value"): N_(
        "A number, or a formula of other inputs with no = before it. Leave it empty for a law."
    ),
    ("inputs", "law"): N_("The law of a random input. Give its mean, and either std or cov."),
    ("inputs", "std"): N_("standard deviation"),
    ("inputs", "cov"): N_("coefficient of variation"),
    ("inputs", "annual"): N_("max or min, if it is the law of a year's extreme."),
    ("inputs", "parameters"): N_("Any other parameters, as in location: 840, scale: 1.5"),
    ("inputs", "source"): N_("Where the numbers come from. The report prints it for a law."),
    ("inputs", "assumed"): N_(
        "yes, if the numbers are assumed. An example's are so until you change them."
    ),
    ("sweep", "name"): N_("An input, or a parameter of its law as NAME.mean."),
    ("sweep", "from"): N_("A range has from and to, which are both included, and step or count."),
    ("sweep", "values"): N_(
        "In place of a range: the values, in this cell and to the right of it."
    ),
    ("measurements", "of"): N_("The input or the formula that was measured."),
    ("measurements", "age"): N_("The age of the structure then, in years."),
    ("measurements", "error"): N_("The standard deviation of one reading."),
    ("measurements", "value"): N_("The reading. If only a bound is known, fill above or below."),
}
_SETTINGS = {
    "structure": N_("The kind of structure. For another, start a new workbook."),
    "name": N_("The name of the study. By default it is that of the file."),
    "consequence_class": N_("The class sets the allowed risk and the service life."),
    "service_life": N_("The service life in years, if it is not that of the class."),
    "allowed_annual_risk": N_("The allowed annual risk, if it is not that of the class."),
    "criterion": N_("Whether the verdict judges the average over the life, or the worst year."),
    "survived_years": N_("The years that an existing structure has stood."),
    "time_model": N_("Whether the life is followed year by year. By default that is chosen."),
    "objective": N_("The formula that size minimises. By default it is the quantity of material."),
    "method": N_("The method of computing the risk. By default it is chosen."),
    "method.target_cov": N_("The precision of the risk, as a coefficient of variation."),
    "seed": N_("Another seed gives other random trials."),
    "title_block": N_("The report prints this in its title block."),
    "limit_states": N_("A limit state fails below 0. No formula converts units."),
    "tree": N_("An event of the fault tree."),
}


def setting_meaning(key: str) -> str:
    """Return the translated explanation of a setting, or "" if it has none."""
    group, _dot, name = key.partition(".")
    if group == "options":
        return names.setting_name(name)
    if group == "requirements":
        return _("Whether this is required: {name}.", name=names.requirement_name(name))
    return translated(_SETTINGS.get(key) or _SETTINGS.get(group, ""))
