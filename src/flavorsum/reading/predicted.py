"""The quantities that a fit is asked to leave out and predict."""

from contextlib import suppress

from flavorsum.errors import FlavorsumError, quoted
from flavorsum.hadrons.final_states import MIXED_KAONS, NEUTRAL_KAONS, transition_of
from flavorsum.hadrons.names import find_particle
from flavorsum.model.channel import CP, RATE, ChannelTable
from flavorsum.model.measurement import Observed
from flavorsum.reading.channels import locate, process_in
from flavorsum.reading.tables.quantities import require_two_phases, unwrapped


def read_predicted(text: str, table: ChannelTable) -> list[Observed]:
    """B(…) or A_CP(…) is that quantity, and a bare channel is both."""
    if not isinstance(text, str):
        raise FlavorsumError(f'{quoted(text)} is no channel. Write one such as "D0 -> K+ pi-".')
    (inner, is_asymmetry), (_, may_be_asymmetry) = unwrapped(text, False), unwrapped(text, True)
    if is_asymmetry:
        require_two_phases(text, table)
    channel, kaon = _channel(text, inner, CP if is_asymmetry else RATE, table)
    rate, asymmetry = Observed(False, channel, kaon), Observed(True, channel)
    if is_asymmetry:
        return [asymmetry]
    return [rate, asymmetry] if may_be_asymmetry else [rate]


def _channel(text: str, inner: str, kind: str, table: ChannelTable) -> tuple[int, str | None]:
    """For K_S or K_L, the channel of the favoured kaon, and that name if the other kaon is fed too."""
    process = process_in(inner, table.system)
    mixed, parent = [name for name in process.final if name in MIXED_KAONS], find_particle(process.initial[0])
    fed = {}
    for kaon in NEUTRAL_KAONS if len(mixed) == 1 and parent and table.system.is_catalogued else ():
        with suppress(FlavorsumError):
            final = tuple(kaon if name in mixed else name for name in process.final)
            index = int(table.observed_as[locate(text, process._replace(final=final), kind, table)[0]])
            transition = parent and transition_of(parent, table[index].final)
            fed[index] = transition.suppression if transition else 0
    if fed:
        return min(fed, key=fed.__getitem__), mixed[0] if len(fed) > 1 else None
    return int(table.observed_as[locate(text, process, kind, table)[0]]), None
