"""The sections that describe a system: its multiplets and its amplitude table."""

from flavorsum.errors import FlavorsumError
from flavorsum.formats import formulas
from flavorsum.formats.document import (
    Document,
    Fence,
    Inline,
    Math,
    Name,
    Operator,
    Table,
    Text,
    counted,
    heading,
    paragraph,
    row,
)
from flavorsum.model.channel import ChannelTable
from flavorsum.model.multiplet import Multiplet
from flavorsum.model.spin import irrep_name
from flavorsum.model.system import SYMMETRIES, System
from flavorsum.reports import notes
from flavorsum.reports.display import MAX_WRITTEN_CHANNELS, MAX_WRITTEN_TERMS, THE_REST, Display
from flavorsum.reports.labels import channel_label, custom_label, direct_sum, multiplet_label
from flavorsum.reports.layouts import layout_of


def title(system: System) -> Math:
    return formulas.process(map(multiplet_label, system.initial), map(multiplet_label, system.final))


def title_block(system: System) -> Document:
    return [heading(1, title(system), f" ({SYMMETRIES[system.symmetry]})" if system.symmetry else "")]


def state_formulas(multiplet: Multiplet) -> list[Math]:
    """Each mixed state in terms of the components of the irreps."""
    written = []
    for i, state in enumerate(multiplet.states):
        if state.name in dict(multiplet.mixed):
            parts = {i: state.parts}
            if multiplet.rotation and i in multiplet.rotation[:2]:
                a, b, angle = multiplet.rotation
                parts = {a: multiplet.states[a].parts, b: multiplet.states[b].parts}
            terms = []
            for source, values in parts.items():
                turn = (
                    [row(Text("cos" if source == i else "sin"), Fence(formulas.symbol(angle)))]
                    if len(parts) > 1
                    else []
                )
                sign = -1 if turn and (i, source) == (a, b) else 1
                for irrep, value in zip(multiplet.irreps, values, strict=True):
                    if value:
                        terms.append(
                            formulas.term(
                                value * sign, *turn, Name(irrep[(len(irrep) - 1 - state.twice_m) // 2])
                            )
                        )
            written.append(row(Name(state.name), Operator("="), formulas.total(terms)))
    return written


def members(multiplet: Multiplet) -> Math:
    return direct_sum([formulas.listed(map(Name, irrep)) for irrep in multiplet.irreps])


def has_ckm(system: System) -> bool:
    return any(term.factors not in (None, (1,)) for term in system.hamiltonian.terms)


def system_section(system: System) -> Document:
    document: Document = []
    for multiplet in dict.fromkeys(system.multiplets):
        if multiplet.name and multiplet.names != (multiplet.name,):
            document.append(paragraph(Name(multiplet.name), " = ", members(multiplet)))
            document += map(paragraph, state_formulas(multiplet))
    hamiltonian = system.hamiltonian
    parts: list[Inline] = ["Hamiltonian: " + " ⊕ ".join(map(irrep_name, hamiltonian.spins))]
    if has_ckm(system):
        parts += [
            ", ",
            direct_sum(
                [formulas.listed(map(formulas.expression, t.factors or ())) for t in hamiltonian.terms]
            ),
        ]
    document.append(paragraph(*parts, *["; ", hamiltonian.description] * bool(hamiltonian.description)))
    return document + layout_of(system).system_lines()


def table_section(table: ChannelTable, display: Display) -> Document:
    system = table.system
    document: Document = [heading(2, "Amplitude table"), paragraph(f"Number of amplitudes: {len(table):,}")]
    layout = layout_of(system)
    document += layout.table_legend(display)
    shown = (
        len(table)
        if display.full
        else min(len(table), display.max_rows) * (len(table) <= MAX_WRITTEN_CHANNELS)
    )
    if shown > MAX_WRITTEN_TERMS // 10:
        raise FlavorsumError(f"A table of {shown:,} rows is too long to typeset. Use --format json.")
    rows = [_table_row(table, index, display) for index in range(shown)]
    if rows:
        header = tuple(name for name in rows[0] if name != "Note" or any(entry[name] for entry in rows))
        breaks = frozenset(range(0, shown, size) if (size := layout.channels_per_group) > 1 else ())
        document.append(Table(header, tuple(tuple(entry[name] for name in header) for entry in rows), breaks))
    if shown < len(table):
        document.append(
            paragraph(f"… {counted(len(table) - shown, 'row')} not shown. {THE_REST}", aside=True)
        )
    return document


def _table_row(table: ChannelTable, index: int, display: Display) -> dict[str, Inline]:
    system, channel = table.system, table[index]
    cells: dict[str, Inline] = {
        name: Name(custom_label(table, name, labels, index)) for name, labels in display.custom_labels
    }
    further = layout_of(system).cells(channel, display)
    if system.is_physical or not further:
        cells["Process"] = channel_label(channel, "process")
    cells |= {"m labels": channel_label(channel, "m"), **further}
    if system.hamiltonian.has_factors:
        cells["CKM"] = formulas.expression(channel.ckm)
    if system.integrated:
        cells["Integrated channel"] = str(channel.integrated)
    flags = ["self-conjugate"] * (channel.conjugate == index) + ["closed"] * notes.closed(system, channel)
    return cells | {"Note": ", ".join(flags)}
