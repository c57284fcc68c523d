"""What is said about the random breaking."""

from collections.abc import Iterable, Iterator

from flavorsum.formats.figures import rounded
from flavorsum.inference.amplitudes.breaking_size import Size
from flavorsum.inference.amplitudes.broken import WithBreaking
from flavorsum.inference.amplitudes.coverage import coverage_of, kind_tested_as
from flavorsum.inference.amplitudes.targets import Target

MAX_NAMED = 4
METHOD = (
    "With breaking, the unknown amplitudes of order k are random numbers of relative size ε^k, and 2% more "
    "stand for isospin breaking."
)
NO_SECOND_TERM = "--second-term has no effect on {}, which has no second weak term of natural size here."


def some(names: list[str]) -> str:
    """Return the first names of a list, and how many more there are."""
    more = f"; and {len(names) - MAX_NAMED} more" if len(names) > MAX_NAMED else ""
    return "; ".join(names[:MAX_NAMED]) + more


def size_text(size: Size, symbol: str = "ε") -> str:
    """Return ε or r with its interval, or with where it is from."""
    if not size.weights:
        return f"{symbol} = {size.value:g}, as given"
    low, high = size.interval
    origin = ", which is assumed as the data say little of it" if size.weights.is_prior else ""
    return f"{symbol} = {rounded(size.value)} ({rounded(low)} to {rounded(high)}){origin}"


def second_term_sentence(size: Size) -> str:
    """Return what is assumed of the second weak term."""
    return (
        "The second weak term, with V_ub, is taken as random. Without its CKM factor it is about r times the "
        f"leading term, with {size_text(size, 'r')}. --second-term sets r."
    )


def unexplained_sentence(broken: WithBreaking) -> Iterator[str]:
    if far := broken.unexplained:
        named = [f"{datum.name}, by {distance:.1f} σ" for datum, distance in far]
        yield f"Even with breaking, these differ from what the other data give: {some(named)}."


def coverage_sentences(broken: WithBreaking, targets: Iterable[Target]) -> Iterator[str]:
    """Yield how often the errors of each kind of quantity among some targets have held."""
    if not broken.breaking.weights:
        yield "These errors hold only if that is the size of the breaking."
        return
    if broken.second_term and not broken.second_term.weights:
        yield "These errors hold only if that is the size of the second weak term."
        return
    if broken.setting.custom.user:
        yield "How often such errors hold has been measured only without a model."
        return
    kinds = dict.fromkeys(kind_tested_as(target) for target in targets)
    records = {kind: coverage_of(broken.setting, kind) for kind in kinds}
    for coverage in filter(None, records.values()):
        one, two, three = (f"{share:.0%}" for share in coverage.within)
        verdict = "are too small" if coverage.fails else "hold"
        yield (
            f"For {_plural(coverage.kind)} in {coverage.family} such errors {verdict}: of "
            f"{coverage.count:,} measurements that were left out in turn, {one} lay within 1 σ, {two} within "
            f"2 σ and {three} within 3 σ."
        )
    if untested := [_plural(kind) for kind, coverage in records.items() if not coverage]:
        yield f"In a fit of this kind, the errors of {_in_words(untested)} have not been tested."


def _plural(kind: str) -> str:
    return {"B": "branching fractions", "alpha": "α", "": "expressions"}.get(kind, kind)


def _in_words(names: list[str]) -> str:
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last
