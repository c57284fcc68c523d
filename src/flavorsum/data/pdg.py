"""The entries of the `pdg` package (data CC BY 4.0), read from its documented tables.

The package has no look-up by final state, so all entries of a particle are read in one query.
"""

import re
import tomllib
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

from flavorsum.hadrons.database import estimated_range, info, query
from flavorsum.hadrons.particles import Particle
from flavorsum.model.causes import Cause
from flavorsum.model.measurement import Limit, Measurement, Missing

_ENTRIES = """
    SELECT i.pdgid, i.parent_pdgid, i.description, i.data_type, i.flags, d.value, d.value_text,
           d.error_positive, d.error_negative, d.limit_type, d.unit_text, d.in_summary_table, d.value_type,
           d.confidence_level
    FROM pdgid i LEFT JOIN pdgdata d ON d.pdgid_id = i.id
    WHERE i.pdgid >= ? AND i.pdgid < ? ORDER BY i.sort, d.sort
"""
_LINKS = "SELECT target, source FROM pdgid_map WHERE target >= ? AND target < ?"
_FIT = "FC"
BY_ISOSPIN = "rests on measurements that assume isospin"


@dataclass(frozen=True)
class PdgEntry:
    """A property or a decay mode, with our quirks applied. `above` is the entry that it is listed under."""

    identifier: str
    above: str
    description: str
    data_type: str
    flags: str
    unit: str
    found: Measurement | Missing
    text: str
    """Its value as it is printed; empty if it has no summary."""


@cache
def quirks() -> dict[str, Any]:
    return tomllib.loads((files(__package__) / "quirks.toml").read_text(encoding="utf-8"))


def edition() -> str:
    return info("edition")


def citation() -> str:
    return re.sub("<[^>]*>", "", info("citation"))


def source(identifier: str) -> str:
    return f"PDG {edition()} {identifier}"


def is_source(text: str) -> bool:
    """Return whether a measurement's source is an entry of the listings."""
    return re.fullmatch(r"PDG \d{4} [A-Z]\d{3}\S+", text) is not None


@cache
def _ranges(particle: Particle) -> list[tuple[str, str]]:
    """Return the bounds on the identifiers of a particle's entries."""
    if particle.listing:
        return [(particle.listing, particle.listing + "~")]
    name = quirks()["names"].get(particle.name, "")
    nodes = query("SELECT pdgid FROM pdgparticle WHERE mcid = ? OR name = ?", abs(particle.id) or None, name)
    return [(node, node + "~") for (node,) in nodes]


@cache
def entries(particle: Particle) -> dict[str, PdgEntry]:
    """Return a particle's entries by identifier. The PDG lists a particle and its antiparticle as one."""
    rows = defaultdict(list)
    for bounds in _ranges(particle):
        for row in query(_ENTRIES, *bounds):
            rows[row.pdgid].append(row)
    return {identifier: _entry(summaries) for identifier, summaries in rows.items()}


def value_of(particle: Particle, identifier: str) -> Measurement | Missing:
    """Return the value of an entry that we name, which a later edition may lack."""
    entry = entries(particle).get(identifier)
    if entry is None:
        return Missing(f"PDG {edition()} has no entry {identifier}", cause=Cause.NOT_LISTED)
    return entry.found


def refused(identifier: str, reason: str, cause: Cause) -> Missing:
    """Return a reason that names the entry."""
    return Missing(f"{source(identifier)} {reason}", True, cause=cause)


@cache
def _unusable() -> dict[str, Missing]:
    return {
        identifier: refused(identifier, reason, Cause[cause])
        for cause, reasons in quirks()["unusable"].items()
        for identifier, reason in reasons.items()
    }


def estimate_in(entry: PdgEntry) -> Measurement | Missing:
    """Return an entry's value, or the PDG's estimate where it gives a range such as "114 TO 117 TO 120"."""
    estimate = estimated_range(entry.text)
    if not estimate:
        return entry.found
    low, middle, high = estimate
    return Measurement(middle, high - middle, middle - low, source(entry.identifier))


def modes_in_ratios(particle: Particle) -> dict[str, list[str]]:
    """Return, for each branching ratio, the decay modes that it involves."""
    links = defaultdict(list)
    for bounds in _ranges(particle):
        for ratio, mode in query(_LINKS, *bounds):
            links[ratio].append(mode)
    return links


def _entry(rows: list[Any]) -> PdgEntry:
    best = [row for row in rows if row.in_summary_table] or rows
    best = [row for row in best if row.value_type == _FIT] or best
    row = best[0]
    if row.pdgid in _unusable():
        found: Measurement | Missing = _unusable()[row.pdgid]
    elif len(best) == 1 or row.pdgid in quirks()["first_of_several"]:
        found = _value(row)
    else:
        found = refused(row.pdgid, "has no single value", Cause.UNCLEAR)
    description = quirks()["descriptions"].get(row.pdgid, row.description)
    text = (row.value_text or "").strip()
    return PdgEntry(
        row.pdgid, row.parent_pdgid, description, row.data_type, row.flags, row.unit_text, found, text
    )


def _value(row: Any) -> Measurement | Missing:
    name = source(row.pdgid)
    text = (row.value_text or "").strip()
    if row.limit_type:
        return _bound(row, text)
    if not text and row.value is None:
        return Missing(f"{name} has no single value", cause=Cause.NO_NUMBER)
    # A value at its physical bound, such as (100 +0 -20)%, has one error, which serves for both sides.
    error_plus = row.error_positive or row.error_negative
    if row.value is None or not error_plus:
        return refused(row.pdgid, f"says only {text!r}", Cause.NO_NUMBER)
    return Measurement(row.value, error_plus, row.error_negative, name, row.description)


def _bound(row: Any, text: str) -> Missing:
    kind = "range" if row.limit_type in "RX" else "limit"
    reason = f"is a {kind}, {text}"
    if row.limit_type != "U" or not row.value:
        return refused(row.pdgid, reason, Cause.RANGE)
    level = row.confidence_level / 100 if row.confidence_level else None
    limit = Limit(row.value, level, source(row.pdgid))
    return Missing(f"{limit.source} {reason}", True, limit, Cause.UPPER_LIMIT)
