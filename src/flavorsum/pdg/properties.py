"""Masses and lifetimes from the PDG's listings."""

import re
from collections.abc import Callable
from dataclasses import replace

from flavorsum.core.measurement import Measurement, Missing
from flavorsum.core.quantity import HBAR
from flavorsum.core.reasons import Cause
from flavorsum.hadrons.digest import digested
from flavorsum.hadrons.final_states import MIXED_KAONS, NEUTRAL_KAONS, body
from flavorsum.hadrons.particles import Particle, particles
from flavorsum.pdg import listings

_MEV = {"eV": 1e-6, "keV": 1e-3, "MeV": 1.0, "GeV": 1e3}
_CHARGE_OF_MASS = re.compile(r"\)(\+\+|\+-|[-+0]) MASS$")
_SIZES = {"0": 0, "+": 1, "-": 1, "+-": 1, "++": 2}


def _summaries(particle: Particle, data_type: str) -> list[listings.PdgEntry]:
    """Return the entries of this type that have a summary, for all charges of the particle's listing."""
    listed = particles()[particle.antiparticle] if particle.is_antiparticle else particle
    return [
        entry for entry in listings.entries(listed).values() if entry.data_type == data_type and entry.text
    ]


def _own(particle: Particle, entries: list[listings.PdgEntry]) -> listings.PdgEntry | None:
    """Return the particle's own entry. Flags mark that of each charge, and the default."""
    charge = -particle.flavor.charge if particle.is_antiparticle else particle.flavor.charge
    sign = "+" if charge > 0 else "-" if charge < 0 else "0"
    own = {str(abs(charge)), sign}
    fitting = [entry for entry in entries if _is_for(entry, charge, own)]
    fitting = _preferring(fitting, lambda entry: not own.isdisjoint(entry.flags))
    fitting = _preferring(fitting, lambda entry: "D" in entry.flags)
    # Without a default, the average is told from those of each reaction by its title.
    fitting = _preferring(fitting, lambda entry: entry.description.endswith(" MASS"))
    return fitting[0] if len(fitting) == 1 else None


def _preferring(
    entries: list[listings.PdgEntry], is_preferred: Callable[[listings.PdgEntry], bool]
) -> list[listings.PdgEntry]:
    """Return the preferred entries, or all if none is."""
    return list(filter(is_preferred, entries)) or entries


def _is_for(entry: listings.PdgEntry, charge: int, flags: set[str]) -> bool:
    titled = _CHARGE_OF_MASS.search(entry.description)
    if titled and _SIZES[titled[1]] != abs(charge):
        return False
    if abs(charge) == 1 and "+-" in entry.flags:
        return True
    return set(entry.flags) <= flags | {"D"}


def _absent(particle: Particle, data_type: str, what: str) -> Missing:
    """Return why a particle has no mass or width, with the entries that come nearest."""
    reason = f"PDG {listings.edition()} has no established {what} for {particle.name}"
    if others := _summaries(particle, data_type):
        named = " and ".join(f"{entry.identifier} ({entry.description})" for entry in others[:2])
        return Missing(f"{reason}, but only such entries as {named}", cause=Cause.OTHER_QUANTITY)
    listed = particles()[particle.antiparticle] if particle.is_antiparticle else particle
    for entry in listings.entries(listed).values():
        if entry.data_type == data_type:
            return Missing(f"{reason}, as {entry.identifier} has no single value", cause=Cause.NO_NUMBER)
    return Missing(reason, cause=Cause.NOT_LISTED)


def _energy(particle: Particle, data_type: str, what: str) -> Measurement | Missing:
    entry = _own(particle, [x for x in _summaries(particle, data_type) if x.unit in _MEV])
    if entry is None:
        return _absent(particle, data_type, what)
    found = listings.estimate_in(entry) if data_type == "G" else entry.found
    if isinstance(found, Missing):
        return replace(
            found, reason=f"the {what} of {particle.name}, {found.reason} {entry.unit}", limit=None
        )
    unit = _MEV[entry.unit]
    return Measurement(found.value * unit, found.error_plus * unit, found.error_minus * unit, found.source)


@digested
def mass(particle: Particle) -> Measurement | Missing:
    """Return the mass of a particle in MeV."""
    return _energy(particle, "M", "mass")


def _neutral_kaon_lifetime() -> Measurement | Missing:
    """Return the lifetime of K0, from the mean width of K_S and K_L. It is only a unit for partial widths."""
    found = [lifetime(body(name)) for name in MIXED_KAONS]
    known = [x for x in found if isinstance(x, Measurement)]
    if len(known) < len(found):
        return Missing(f"PDG {listings.edition()} lacks the lifetime of K_S or K_L", cause=Cause.NOT_LISTED)
    source = "the mean width of K_S and K_L, which cancels in the rates"
    return Measurement(2 / sum(1 / x.value for x in known), 0.0, 0.0, source)


@digested
def lifetime(particle: Particle) -> Measurement | Missing:
    """Return the lifetime in seconds, which for a resonance is ħ over its width."""
    if particle.name in NEUTRAL_KAONS:
        return _neutral_kaon_lifetime()
    if entry := _own(particle, _summaries(particle, "T")):
        return entry.found if entry.unit == "s" else Missing(f"{particle.name} is stable", cause=Cause.RANGE)
    width = _energy(particle, "G", "width")
    if isinstance(width, Missing):
        return width
    slope = HBAR / width.value**2
    return Measurement(HBAR / width.value, width.error_minus * slope, width.error_plus * slope, width.source)
