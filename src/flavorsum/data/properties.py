"""Masses and lifetimes from the PDG's listings."""

from flavorsum.data import pdg
from flavorsum.hadrons.particles import Particle, particles
from flavorsum.model.measurement import Measurement, Missing

HBAR = 6.582119569e-22  # MeV s
_MEV = {"eV": 1e-6, "keV": 1e-3, "MeV": 1.0, "GeV": 1e3}


def _property(particle: Particle, data_type: str, units: set[str] | None = None) -> pdg.Entry | None:
    """A listing may cover several charges. Flags then mark the entry of each, and the default."""
    listed = particle if particle.id >= 0 else particles()[particle.antiparticle]
    charge = listed.flavor.charge
    own = {str(abs(charge)), "+" if charge > 0 else "-" if charge < 0 else "0"}
    fitting = [
        entry
        for entry in pdg.entries(listed).values()
        if entry.data_type == data_type and entry.has_summary and set(entry.flags) <= own | {"D"}
    ]
    fitting = [entry for entry in fitting if units is None or entry.unit in units]
    for preferred in (own, {"D"}):
        fitting = [entry for entry in fitting if preferred & set(entry.flags)] or fitting
    return fitting[0] if len(fitting) == 1 else None


def _energy(particle: Particle, data_type: str, what: str) -> Measurement | Missing:
    entry = _property(particle, data_type, set(_MEV))
    if entry is None:
        return Missing(f"PDG {pdg.edition()} has no established {what} for {particle.name}")
    if isinstance(found := entry.found, Missing):
        return found
    unit = _MEV[entry.unit]
    return Measurement(found.value * unit, found.error_plus * unit, found.error_minus * unit, found.source)


def mass(particle: Particle) -> Measurement | Missing:
    """In MeV."""
    return _energy(particle, "M", "mass")


def lifetime(particle: Particle) -> Measurement | Missing:
    """In seconds; for a resonance, ħ over its width."""
    if entry := _property(particle, "T"):
        return entry.found if entry.unit == "s" else Missing(f"{particle.name} is stable")
    width = _energy(particle, "G", "lifetime or width")
    if isinstance(width, Missing):
        return width
    slope = HBAR / width.value**2
    return Measurement(HBAR / width.value, width.error_minus * slope, width.error_plus * slope, width.source)
