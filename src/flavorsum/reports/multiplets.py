"""The list of the catalogue's multiplets."""

import re
from typing import Any

from flavorsum.core.multiplet import SHAPES, half
from flavorsum.core.system import SU3, SYMMETRIES
from flavorsum.formats.document import Document, Table, heading, paragraph
from flavorsum.formats.text import TextWriter
from flavorsum.hadrons import catalogue
from flavorsum.hadrons.catalogue import MultipletEntry
from flavorsum.hadrons.particles import Particle, data_file
from flavorsum.reports.layout import light_quarks, state_formulas
from flavorsum.reports.rules.document import ShortAnswer
from flavorsum.su3.tensors import twice_isospin


def _quarks(particle: Particle, symmetry: str) -> str:
    content = re.sub("[UDSCB]", lambda antiquark: antiquark[0].lower() + "\u0304", particle.content)
    content = re.sub(r"sqrt\((\d)\)", r"√\1", content).replace("*", " ").replace("-", "−")
    is_negative = symmetry != SU3 and catalogue.phase(particle, symmetry) < 0
    return "−" + content if is_negative else content


def _members(entry: MultipletEntry, symmetry: str) -> list[dict[str, Any]]:
    by_name = {particle.name: particle for particle in entry.particles}
    members = []
    for place, state in enumerate(entry.multiplet.states):
        particle = by_name[state.name]
        m = half(twice_isospin(state.twice_m))
        members.append({"name": state.name, "m": m, "id": particle.id, "quarks": _quarks(particle, symmetry)})
        if entry.shape:
            tensor = TextWriter().inline(light_quarks(SHAPES[entry.shape][place]))
            members[-1]["tensor"] = f"{tensor} at θ = 0" if "theta" in particle.content else tensor
    return members


def _cell(key: str, value: object) -> str:
    return str(value).replace("-", "−") if key in ("m", "id") else str(value)


def _convention(symmetry: str) -> str:
    if symmetry == SU3:
        return "Each state is its tensor in light quarks, with the Condon–Shortley signs of isospin."
    upper, lower = catalogue.DOUBLETS[symmetry]
    return (
        f"The quark doublets are ({upper}, {lower}) and ({lower}\u0304, −{upper}\u0304). Each state is its "
        "Condon–Shortley component."
    )


def _mixed_states(entries: tuple[MultipletEntry, ...]) -> Document:
    lines = [
        paragraph(entry.name, ": ", *[p for f in state_formulas(entry.multiplet) for p in (";  ", f)][1:])
        for entry in entries
        if entry.states
    ]
    legend = paragraph("t is the m = 0 component of the triplet; s and r are singlets.")
    return [heading(2, "Mixed states"), legend, *lines] if lines else []


def _resonances(symmetry: str) -> Document:
    if symmetry == "I":
        text = "Every other hadron to which the PDG gives an isospin works too, under its name there."
        return [heading(2, "Resonances"), paragraph(text)]
    data = data_file("resonances")
    lines = (f"{', '.join(row['like'].values())}: as {', '.join(row['like'])}" for row in data["settled"])
    singlets = f"Singlets: {', '.join(data['singlets']['names'])}"
    return [heading(2, "Resonances"), *map(paragraph, [*lines, singlets])]


def multiplets_answer(symmetry: str) -> ShortAnswer:
    entries = catalogue.entries(symmetry)
    rows = list[tuple[str, ...]]()
    breaks = []
    data = []
    columns = {"Member": "name", "m": "m", "Id": "id", "Quarks": "quarks"}
    if symmetry == SU3:
        columns = {"Member": "name", "I3": "m", "Quarks": "quarks", "Tensor": "tensor"}
    for entry in entries:
        members = _members(entry, symmetry)
        spins = list(map(half, entry.multiplet.spins))
        kind = {"shape": entry.shape or "singlet"} if symmetry == SU3 else {"spins": spins}
        family = entry.particles[0].family
        data.append(
            {"name": entry.name, "family": family, **kind, "members": members, "states": dict(entry.states)}
        )
        if len(members) > 1:
            breaks.append(len(rows))
            heads = [(entry.name, entry.shape or "⊕".join(spins))] + [("", "")] * (len(members) - 1)
            rows += [
                (*head, *(_cell(key, member[key]) for key in columns.values()))
                for head, member in zip(heads, members, strict=True)
            ]
    document: Document = [
        heading(1, f"Multiplets of {SYMMETRIES[symmetry]}"),
        paragraph(_convention(symmetry)),
        Table(
            ("Multiplet", "Shape" if symmetry == SU3 else "Spin", *columns), tuple(rows), frozenset(breaks)
        ),
        paragraph(f"Singlets: {', '.join(entry.name for entry in entries if len(entry.particles) == 1)}"),
    ]
    return document + _mixed_states(entries) + _resonances(symmetry), {
        "symmetry": symmetry,
        "multiplets": data,
    }
