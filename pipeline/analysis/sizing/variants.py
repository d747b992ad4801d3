"""`size` for each variant of a study."""

from collections.abc import Callable, Collection

from pipeline.answers import SizedVariants, SizeResult
from pipeline.errors import InputError
from pipeline.study.document.layers import sets
from pipeline.study.load import Draft


def each_sized(
    draft: Draft,
    varied: Collection[str],
    sized: Callable[[Draft], SizeResult],
    say: Callable[[str], None],
) -> SizedVariants:
    """Size each variant, and join their warnings. All are checked before the first is sized."""
    if not (variants := draft.composed.document["variants"]):
        raise InputError("--each-variant: the study has no variants")
    draft.problem({})
    drafts, results, warnings = {name: draft.of_variant(name) for name in variants}, {}, []
    for name, changes in variants.items():
        say(f"sizing the variant {name}")
        results[name] = sized(drafts[name])
        if replaced := [key for key in varied if sets(changes, key)]:
            warnings.append(f"variants.{name}: sets {', '.join(replaced)}, which is sized instead")
    for text in dict.fromkeys(text for result in results.values() for text in result["warnings"]):
        names = [name for name, result in results.items() if text in result["warnings"]]
        warnings.append(text if len(names) == len(results) else f"{text} (in {', '.join(names)})")
    return {"variants": results, "warnings": warnings}
