"""The short answers: counts, the verdict on a relation, and the list of multiplets."""

import re
from dataclasses import asdict
from typing import Any

from flavorsum.formats.document import Document, Table, heading, paragraph
from flavorsum.hadrons import catalogue
from flavorsum.hadrons.particles import Particle
from flavorsum.model.channel import AMPLITUDE, CP, RATE
from flavorsum.model.relation import Verdict
from flavorsum.model.spin import half
from flavorsum.model.system import SYMMETRIES, System
from flavorsum.reports.notes import dominance_hint, structure_notes
from flavorsum.reports.system import state_formulas
from flavorsum.solver.choice import solver_for

Answer = tuple[Document, dict[str, Any]]
"""For people, and for JSON."""


def count_answer(system: System) -> Answer:
    channels, listed, through = solver_for(system).amplitude_counts()
    notes = structure_notes(system)
    if not listed and system.doublets:
        notes.append(f"No sum rules: the amplitudes are linearly independent.{dominance_hint(system)}")
    rows = tuple(
        (str(b), f"{n:,}", f"{total:,}") for b, (n, total) in enumerate(zip(listed, through, strict=True))
    )
    document: Document = [
        paragraph(f"Channels: {channels:,}; would-be doublets: {system.doublets}"),
        *map(paragraph, notes),
    ]
    document += [Table(("b", "Amplitude rules listed at b", "All through b"), rows)] * bool(rows)
    data = {"channels": channels, "doublets": system.doublets, "amplitude_rule_counts": listed}
    return document, data | {"amplitude_rules_through": through, "notes": notes}


def _reading(verdict: Verdict) -> str:
    """As in "physical, integrated rates"."""
    words = {True: "physical", False: "CKM-free", None: ""}[verdict.physical]
    orderings = {True: "integrated", False: "differential", None: ""}[verdict.integrated]
    noun = {AMPLITUDE: "amplitudes", RATE: "rates", CP: "rate differences"}[str(verdict.kind)]
    return f"{', '.join(filter(None, (words, orderings)))} {noun}"


def _alternative(verdict: Verdict, other: Verdict) -> str:
    flags = []
    if other.physical != verdict.physical:
        flags.append("with --ckm" if other.physical else "without --ckm")
    if other.integrated != verdict.integrated:
        flags.append("with --integrated" if other.integrated else "with --differential")
    return f"It holds through b = {other.holds_through} for {_reading(other)} ({', '.join(flags)})."


def verdict_answer(verdict: Verdict) -> Answer:
    b = verdict.holds_through
    text = (
        "Fails in the symmetry limit." if b is None else f"Holds through b = {b}, and fails at b = {b + 1}."
    )
    if verdict.flip:
        text += (
            f" It would hold through b = {verdict.holds_through_if_flipped} with the opposite sign for "
            f"the phase of {', '.join(verdict.flip)}; flavorsum takes each state as its Condon–Shortley "
            "component."
        )
    lines = [text]
    if verdict.physical is not None or verdict.integrated is not None:
        leading = ", with built-in CKM factors to leading order in λ" * bool(verdict.physical)
        momenta = " The order of particles stands for their momenta." * (verdict.integrated is False)
        lines.append(f"It was read as a relation among {_reading(verdict)}{leading}.{momenta}")
    lines += (_alternative(verdict, other) for other in verdict.alternatives)
    return list(map(paragraph, lines)), asdict(verdict)


def _quarks(particle: Particle, symmetry: str) -> str:
    content = re.sub("[UDSCB]", lambda antiquark: antiquark[0].lower() + "\u0304", particle.content)
    content = re.sub(r"sqrt\((\d)\)", r"√\1", content).replace("*", " ").replace("-", "−")
    return "−" * (catalogue.phase(particle, symmetry) < 0) + content


def multiplets_answer(symmetry: str) -> Answer:
    rows: list[tuple[str, ...]] = []
    breaks, mixed, data = [], [], []
    for entry in catalogue.entries(symmetry):
        multiplet, by_name = entry.multiplet, {particle.name: particle for particle in entry.particles}
        states = [
            {
                "name": s.name,
                "m": half(s.twice_m),
                "id": by_name[s.name].id,
                "quarks": _quarks(by_name[s.name], symmetry),
            }
            for s in multiplet.states
        ]
        spin, family = "⊕".join(map(half, multiplet.spins)), entry.particles[0].family
        data.append(
            {
                "name": entry.name,
                "family": family,
                "spins": list(map(half, multiplet.spins)),
                "members": states,
                "states": dict(entry.states),
            }
        )
        if len(states) > 1:
            breaks.append(len(rows))
            rows += [
                (*((entry.name, spin) if not i else ("", "")), *map(str, s.values()))
                for i, s in enumerate(states)
            ]
        if entry.states:
            mixed.append(
                paragraph(entry.name, ": ", *[p for f in state_formulas(multiplet) for p in (";  ", f)][1:])
            )
    singlets = ", ".join(entry.name for entry in catalogue.entries(symmetry) if len(entry.particles) == 1)
    upper, lower = catalogue.DOUBLETS[symmetry]
    document: Document = [
        heading(1, f"Multiplets of {SYMMETRIES[symmetry]}"),
        paragraph(
            f"The quark doublets are ({upper}, {lower}) and ({lower}\u0304, −{upper}\u0304). Each state "
            "is its Condon–Shortley component."
        ),
        Table(("Multiplet", "Spin", "Member", "m", "Id", "Quarks"), tuple(rows), frozenset(breaks)),
        paragraph(f"Singlets: {singlets}"),
    ]
    if mixed:
        legend = paragraph("t is the m = 0 component of the triplet; s and r are singlets.")
        document += [heading(2, "Mixed states"), legend, *mixed]
    return document, {"symmetry": symmetry, "multiplets": data}
