"""The data that --only, --exclude and --predict name."""

import re
from collections.abc import Callable

from flavorsum.errors import FlavorsumError, quoted, suggestion
from flavorsum.hadrons.final_states import MIXED_KAONS, NEUTRAL_KAONS, as_listed, body, transition_of
from flavorsum.hadrons.names import find_particle, generic_name
from flavorsum.hadrons.operators import is_charmless
from flavorsum.hadrons.particles import Flavor
from flavorsum.hadrons.subjects import Subjects
from flavorsum.model.channel import ChannelTable
from flavorsum.model.criteria import Criterion
from flavorsum.model.letters import GREEK
from flavorsum.model.quantity import A_CP, KINDS, TAU, WIDTH, C, Kind
from flavorsum.reading.process import names_process
from flavorsum.reading.query import Query, observed_in, read_query
from flavorsum.reading.tables.meaning.labels import unwrapped

CLASSES = ("CF", "SCS", "DCS")
_STRANGENESS = re.compile(r"(?:d|Δ|Delta) ?S ?= ?([0-2])", re.IGNORECASE)
_KINDS = {
    name: A_CP if kind is C else kind
    for kind in KINDS
    for name in (kind.symbol, GREEK.get(kind.symbol, kind.symbol), *kind.spellings)
    if kind not in (TAU, WIDTH)
}
_WORDS = {"limits": Criterion(limits=True), "pdg": Criterion(pdg=True)}


def read_criterion(text: str, table: ChannelTable) -> Criterion:
    """Return what a kind, a class, a particle, a channel, a quantity, `limits` or `pdg` stands for."""
    if not isinstance(text, str):
        raise FlavorsumError(f'{quoted(text)} names no data. Write a text such as "A_CP" or "D0 -> K+ pi-".')
    word = text.strip()
    if word.lower() in _WORDS:
        return _WORDS[word.lower()]
    if word.upper() in CLASSES:
        return _of_class(word, table, lambda initial, final: _cabibbo_class(initial, final) == word.upper())
    if change := _STRANGENESS.fullmatch(word):
        return _of_class(word, table, lambda initial, final: _strangeness(initial, final) == int(change[1]))
    if names_process(word) or unwrapped(word)[1]:
        return criterion_of_decay(read_query(word, table.system), table)
    return _of_particle(word, table) or _of_kind(word, table)


def criterion_of_decay(query: Query, table: ChannelTable) -> Criterion:
    """Return the criterion for one quantity, or for all that is measured of a channel."""
    quantity = observed_in(query, table)[0]
    kind = quantity.kind if query.kind else None
    return Criterion(kind, frozenset([quantity.channel]), quantity.kaons)


def _of_kind(word: str, table: ChannelTable) -> Criterion:
    kind: Kind | None = _KINDS.get(word)
    if kind:
        return Criterion(kind)
    names = [name for multiplet in table.system.multiplets for name in multiplet.names]
    raise FlavorsumError(
        f"{quoted(word)} names no data of {table.system}. Give a kind such as A_CP, a class (CF, SCS, DCS, "
        "dS=0 or dS=1), one of its particles, a channel, a quantity, `limits` or `pdg`."
        + suggestion(word, [*_KINDS, *CLASSES, *_WORDS, *names])
    )


def _of_particle(word: str, table: ChannelTable) -> Criterion | None:
    """Return the channels with a particle or its antiparticle, as a measurement averages over both."""
    kaons: tuple[str, ...] = ()
    names = {word}
    if (generic := generic_name(word)) in MIXED_KAONS:
        names = set(NEUTRAL_KAONS)
        kaons = (generic,)
    elif particle := find_particle(word):
        names |= {particle.name, particle.antiparticle}
    subjects = Subjects(table)
    channels = frozenset(i for i in range(len(table)) if names.intersection(sum(subjects.names(i), ())))
    return Criterion(None, channels, kaons) if channels else None


def _of_class(word: str, table: ChannelTable, belongs: Callable[[str, tuple[str, ...]], bool]) -> Criterion:
    system = table.system
    if not system.is_catalogued or len(system.initial) > 1:
        raise FlavorsumError(f"{word} is a class of decays among known particles, which {system} has not.")
    if word.upper() in CLASSES and is_charmless(system.hamiltonian):
        raise FlavorsumError(f"Two CKM factors feed each channel of {system}. Write dS=0 or dS=1 for {word}.")
    channels = frozenset(x.index for x in table if belongs(x.initial[0], x.final))
    if not channels:
        raise FlavorsumError(f"No channel of {system} is {word}.")
    return Criterion(None, channels)


def _cabibbo_class(initial: str, final: tuple[str, ...]) -> str | None:
    transition = transition_of(*as_listed(initial, final))
    if not transition or not transition.quarks:
        return None
    return CLASSES[len(re.findall("V_us|V_cd", transition.ckm))]


def _strangeness(initial: str, final: tuple[str, ...]) -> int:
    return abs(Flavor.change([body(initial)], map(body, final)).s)
