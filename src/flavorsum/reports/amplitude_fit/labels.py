"""The names of what a fit of amplitudes prints."""

from fractions import Fraction

from flavorsum.exact.surd import ONE
from flavorsum.formats import formulas
from flavorsum.formats.document import Fence, Inline, Math, Number, Text, row
from flavorsum.reports.labels import channel_label
from flavorsum.theory.basis import Amplitude
from flavorsum.theory.model import Model


def amplitude_label(model: Model, amplitude: Amplitude, wave: int) -> Math:
    if amplitude.row is None:
        label = formulas.symbol(amplitude.name)
    else:
        channel = channel_label(model.complete[amplitude.row], "process")
        letter = "δA" if amplitude.is_shift else "A"
        label = row(formulas.symbol(letter + "′" * amplitude.phase), Fence(channel))
    name = model.waves.names[wave]
    return row(label, Fence(Text(name), "[", "]")) if name else label


def _multiple(share: float, name: str) -> formulas.Signed:
    exact = Fraction(share).limit_denominator(24)
    if abs(exact - share) < 1e-7:
        return formulas.term(ONE * exact, formulas.symbol(name))
    return share < 0, row(Number(f"{abs(share):.3g}"), formulas.symbol(name), spaced=True)


def meaning(amplitude: Amplitude) -> Inline:
    """Return the combination of diagrams that an amplitude stands for, if it is more than itself."""
    terms = (_multiple(share, name) for name, share in ((amplitude.name, 1.0), *amplitude.absorbs))
    return formulas.total(terms) if amplitude.absorbs else ""
