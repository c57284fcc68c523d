"""Which particles are meant by K_S, K_L, ℓ and ν, and what a reader should know about that choice."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product

from flavorsum.errors import FlavorsumError
from flavorsum.hadrons.final_states import MIXED_KAONS
from flavorsum.hadrons.inference import process_of
from flavorsum.hadrons.names import generic_name, meanings

Names = tuple[str, ...]
MAX_CHOICES = 300
_NO_OPERATOR, _FORBIDDEN = 100, 200  # rank behind every power of λ


def specific(initial: Sequence[str], final: Sequence[str], symmetry: str) -> tuple[Names, Names, list[str]]:
    """Both sides with the favoured particle for each generic name, and remarks."""
    generic = [generic_name(name) for name in (*initial, *final)]
    if not any(generic):
        return tuple(initial), tuple(final), []
    options = [meanings(x) if x else [name] for name, x in zip((*initial, *final), generic, strict=True)]
    if math.prod(map(len, options)) > MAX_CHOICES:
        raise FlavorsumError("There are too many of K_S, K_L, l and nu. Name K0, K0bar or the leptons.")
    count = len(initial)
    strengths = {names: _suppression(names[:count], names[count:], symmetry) for names in product(*options)}
    best = min(strengths, key=strengths.__getitem__)
    fed = [names for names, suppression in strengths.items() if suppression < _NO_OPERATOR]
    return best[:count], best[count:], list(_remarks(generic, count, best, fed))


def _suppression(initial: Names, final: Names, symmetry: str) -> int:
    """The power of λ in the amplitude."""
    with suppress(FlavorsumError):
        process = process_of(initial, final, symmetry)
        return min((transition.suppression for transition in process.transitions()), default=_NO_OPERATOR)
    return _FORBIDDEN


def _remarks(generic: list[str | None], count: int, best: Names, fed: list[Names]) -> Iterator[str]:
    kaons = [place for place, name in enumerate(generic) if name in MIXED_KAONS]
    if len(kaons) == 1 and kaons[0] >= count and fed:
        seen, meant = generic[kaons[0]], best[kaons[0]]
        if all(names[kaons[0]] == meant for names in fed):
            yield f"{seen} is read as {meant}, the only neutral kaon made here. {seen} has half of its rate."
        else:
            yield (
                f"{seen} is read as {meant}. Both K0 and K0bar are made here and interfere in {seen}, so "
                "only the sum of the K_S and K_L rates is the sum of theirs."
            )
    elif kaons:
        yield "K_S and K_L are mixtures of K0 and K0bar, and the rules are for those two."
    if {"l+", "l-"} & set(generic):
        yield "The rules hold for each kind of lepton. They are written, and compared with data, for one."
    elif sum(name in ("nu", "nubar") for name in generic) > 1:
        yield "The rules hold for each kind of neutrino, and so for their sum."
