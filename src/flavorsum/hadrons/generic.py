"""Which particles are meant by K_S, ℓ, ν or a name without its charge, and what to say of that."""

import math
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from itertools import product

from flavorsum.errors import FlavorsumError
from flavorsum.hadrons import catalogue
from flavorsum.hadrons.final_states import MIXED_KAONS
from flavorsum.hadrons.inference import Process, process_of
from flavorsum.hadrons.names import find_family, find_particle, generic_name, is_uncharged, meanings
from flavorsum.hadrons.particles import particles
from flavorsum.hadrons.resonance_multiplets import UnsettledError
from flavorsum.model.system import SYMMETRIES

Names = tuple[str, ...]
MAX_CHOICES = 3000
MAX_NAMED = 4
# Both rank behind every power of λ.
_NO_OPERATOR = 100
_FORBIDDEN = 200


class SeveralSystemsError(FlavorsumError):
    """A process leaves a charge or a bar open, and the choice matters."""


def specific(
    initial: Sequence[str], final: Sequence[str], symmetry: str, may_add_bars: bool = True
) -> tuple[Names, Names, list[str]]:
    """Return both sides with a definite particle or multiplet for each name, and remarks.

    For K_S, K_L, ℓ and ν that is the favoured one. Charges and bars that are left open must give one system.
    """
    count = len(initial)
    typed = (*initial, *final)
    literal = [_charges(name, symmetry) for name in typed]
    loose = literal[:count]
    loose += [_with_conjugates(name, own, symmetry) for name, own in zip(final, literal[count:], strict=True)]
    if not _is_open(loose) and not any(map(generic_name, typed)):
        return tuple(initial), tuple(final), []
    found = _readings(literal, loose, count, symmetry, may_add_bars)
    _require_one_system(typed, count, found, symmetry)
    if found:
        best, remarks = found[0]
        remarks = [*_how_it_is_read(typed, loose, best, count, symmetry), *remarks]
    else:  # a later step says what is wrong with it
        best, remarks, _ = _favoured(typed, count, symmetry)
    return best[:count], best[count:], remarks


def _is_open(choices: list[list[str]]) -> bool:
    return any(len(own) != 1 for own in choices)


def _readings(
    literal: list[list[str]], loose: list[list[str]], count: int, symmetry: str, may_add_bars: bool
) -> list[tuple[Names, list[str]]]:
    """Return the decays that the names can mean, each with remarks. `loose` also has antiparticles."""
    found = _fed(literal, count, symmetry)
    is_open = any(len(own) > 1 for own in literal)
    if found and (symmetry == "I" or not is_open):
        return found
    return _fed(loose, count, symmetry) if is_open or may_add_bars else found


def _require_one_system(
    typed: Names, count: int, found: list[tuple[Names, list[str]]], symmetry: str
) -> None:
    systems = {_system_key(names, count, symmetry): names for names, _ in reversed(found)}
    if len(systems) > 1:
        raise _several(typed, count, list(reversed(systems.values())), symmetry)


def _how_it_is_read(
    typed: Names, loose: list[list[str]], best: Names, count: int, symmetry: str
) -> list[str]:
    """Return a remark if a charge or a bar had to be chosen."""
    if not any(
        own != [name] and chosen != name for name, own, chosen in zip(typed, loose, best, strict=True)
    ):
        return []
    is_channel = symmetry == "I" or all(map(find_particle, best))
    meant = _written(best, count) if is_channel else str(_process(best, count, symmetry))
    return [f"{_written(typed, count)} is read as {meant}."]


def _charges(name: str, symmetry: str) -> list[str]:
    """Return what a name may stand for if it lacks its charge and is no multiplet of this symmetry."""
    if is_uncharged(name):
        return meanings(generic_name(name) or name)
    family = None if find_family(name, symmetry) else find_family(name, "I")
    return [particle.name for particle in family.particles] if family else [name]


def _with_conjugates(name: str, own: list[str], symmetry: str) -> list[str]:
    """Return a name's meanings with their conjugates, as papers leave out the bar in B → D ℓ ν."""
    family = find_family(name, symmetry)
    if family and not name.startswith("[") and "bar" not in name:
        conjugate = catalogue.entry_of(particles()[family.particles[0].antiparticle], symmetry)
        return [name, conjugate.name] if conjugate != family and symmetry != "U" else own
    if len(own) > 1 and "bar" not in name:
        return list(dict.fromkeys([*own, *(particles()[x].antiparticle for x in own)]))
    return own


def _fed(options: Sequence[Sequence[str]], count: int, symmetry: str) -> list[tuple[Names, list[str]]]:
    """Return each choice of names that an operator feeds, with its remarks."""
    others = (len(meanings(x)) for own in options if len(own) == 1 and (x := generic_name(own[0])))
    if math.prod(map(len, options)) * math.prod(others) > MAX_CHOICES:
        raise FlavorsumError("Too many names lack a charge, or are K_S, K_L, l or nu. Name the particles.")
    chosen = (_favoured(names, count, symmetry) for names in product(*options))
    return [(best, remarks) for best, remarks, suppression in chosen if suppression < _NO_OPERATOR]


def _favoured(names: Names, count: int, symmetry: str) -> tuple[Names, list[str], int]:
    generic = [None if is_uncharged(name) else generic_name(name) for name in names]
    options = [meanings(x) if x else [name] for name, x in zip(names, generic, strict=True)]
    strengths = {choice: _suppression(choice, count, symmetry) for choice in product(*options)}
    best = min(strengths, key=strengths.__getitem__)
    fed = [choice for choice, suppression in strengths.items() if suppression < _NO_OPERATOR]
    return best, list(_remarks(generic, count, best, fed)), strengths[best]


def _process(names: Names, count: int, symmetry: str) -> Process:
    return process_of(names[:count], names[count:], symmetry)


def _suppression(names: Names, count: int, symmetry: str) -> int:
    """Return the power of λ in the amplitude, or else `_FORBIDDEN` or `_NO_OPERATOR`."""
    try:
        transitions = _process(names, count, symmetry).transitions()
    except UnsettledError:
        raise
    except FlavorsumError:
        return _FORBIDDEN
    return min((transition.suppression for transition in transitions), default=_NO_OPERATOR)


def _system_key(names: Names, count: int, symmetry: str) -> Hashable:
    """Return a key that is the same for the channels of one system and of its conjugate."""
    process = _process(names, count, symmetry)
    sides = (process.initial, process.final)
    own = tuple(tuple(sorted(entry.name for entry in side)) for side in sides)
    mirrored = tuple(
        tuple(
            sorted(catalogue.entry_of(particles()[e.particles[-1].antiparticle], symmetry).name for e in side)
        )
        for side in sides
    )
    return min(own, mirrored), frozenset(operator.data["name"] for operator, _ in process.candidates())


def one_system(decays: Sequence[tuple[Names, Names]], symmetry: str) -> tuple[Names, Names]:
    """Return the first decay that an operator feeds. All such must be of one system or its conjugate."""
    count = len(decays[0][0])
    systems = dict[Hashable, tuple[Names, Names]]()
    for initial, final in decays:
        with suppress(SeveralSystemsError):
            first, second, _ = specific(initial, final, symmetry)
            if _suppression(first + second, count, symmetry) < _NO_OPERATOR:
                systems.setdefault(_system_key(first + second, count, symmetry), (initial, final))
    if len(systems) > 1:
        named = " and ".join(_written(initial + final, count) for initial, final in systems.values())
        raise FlavorsumError(f"The signs stand for {named}, which are in different systems. Name one.")
    return next(iter(systems.values()), decays[0])


def one_channel(initial: Sequence[str], final: Sequence[str]) -> tuple[Names, Names]:
    """Return definite particles for the names, chosen by isospin, which every resonance has."""
    count = len(initial)
    options = [_charges(name, "U") for name in (*initial, *final)]
    fed = _fed(options, count, "I")
    names = fed[0][0] if fed else _favoured(tuple(own[0] for own in options), count, "I")[0]
    return names[:count], names[count:]


def with_charges(initial: Names, final: Names) -> tuple[Names, Names]:
    """Return a decay with each charge that it leaves open, if only one choice is fed, or else as it is."""
    count = len(initial)
    typed = (*initial, *final)
    literal = [[name] if find_particle(name) else _charges(name, "U") for name in typed]
    if not _is_open(literal):
        return initial, final
    loose = [_with_conjugates(name, own, "U") for name, own in zip(final, literal[count:], strict=True)]
    decays = {}
    with suppress(FlavorsumError):  # too much is open, and a later step says so
        for best, _ in _fed([*literal[:count], *loose], count, "I"):
            names = [x if len(own) > 1 else name for name, own, x in zip(typed, literal, best, strict=True)]
            decays[*names[:count], *sorted(names[count:])] = tuple(names[:count]), tuple(names[count:])
    return next(iter(decays.values())) if len(decays) == 1 else (initial, final)


def _written(names: Names, count: int) -> str:
    return f"{' '.join(names[:count])} -> {' '.join(names[count:])}"


def _several(typed: Names, count: int, choices: list[Names], symmetry: str) -> FlavorsumError:
    named = " or ".join(f'"{_written(names, count)}"' for names in choices[:MAX_NAMED])
    remedy = "Name one"
    with suppress(FlavorsumError):
        if symmetry != "I" and not any(map(is_uncharged, typed)):
            process_of(*specific(typed[:count], typed[count:], "I")[:2], "I").hamiltonian()
            remedy = "Name one, or use --symmetry I"
    family = next((name for name in typed if find_family(name, "I") and not find_particle(name)), None)
    cause = f"{family!r} names a multiplet of isospin, so " if family and symmetry != "I" else ""
    return SeveralSystemsError(
        f"{cause}{_written(typed, count)!r} could be {named}{' or others' if choices[MAX_NAMED:] else ''}. "
        f"These are different systems of {SYMMETRIES[symmetry]}. {remedy}."
    )


def _remarks(generic: list[str | None], count: int, best: Names, fed: list[Names]) -> Iterator[str]:
    kaons = [place for place, name in enumerate(generic) if name in MIXED_KAONS]
    if len(kaons) == 1 and kaons[0] >= count and fed:
        seen = generic[kaons[0]]
        meant = best[kaons[0]]
        if all(names[kaons[0]] == meant for names in fed):
            yield f"{seen} is read as {meant}, the only neutral kaon made here. {seen} has half of its rate."
        else:
            yield (
                f"{seen} is read as {meant}. Both K0 and K0bar are made here and interfere in {seen}, so "
                "only the sum of the K_S and K_L rates is the sum of theirs."
            )
    elif kaons:
        yield "K_S and K_L are mixtures of K0 and K0bar, and the rules are for those two."
    if {"l+", "l-", "l"} & set(generic):
        yield "The rules hold for each kind of lepton. They are written, and compared with data, for one."
    elif sum(name in ("nu", "nubar") for name in generic) > 1:
        yield "The rules hold for each kind of neutrino, and so for their sum."
