"""The sections that describe a system: its multiplets and its amplitude table."""

from fractions import Fraction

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
from flavorsum.model.channel import AMPLITUDE, RATE, ChannelTable
from flavorsum.model.multiplet import Multiplet
from flavorsum.model.spin import irrep_name
from flavorsum.model.system import HAMILTONIAN, SYMMETRIES, System
from flavorsum.reports import notes
from flavorsum.reports.display import MAX_WRITTEN_CHANNELS, MAX_WRITTEN_TERMS, THE_REST, Display
from flavorsum.reports.labels import channel_label, custom_label


def _name(multiplet: Multiplet) -> Math:
    spins = [formulas.spin(Fraction(t, 2)) for t in multiplet.spins]
    return Name(multiplet.name) if multiplet.name else Fence(direct_sum(spins)) if spins[1:] else spins[0]


def title(system: System) -> Math:
    return formulas.process(map(_name, system.initial), map(_name, system.final))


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


def direct_sum(parts: list[Math]) -> Math:
    return row(*[item for part in parts for item in (Operator("⊕"), part)][1:])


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
    if system.is_pure:
        order = [
            Name("H") if slot == HAMILTONIAN else _name(system.multiplets[slot]) for slot in system.slots
        ]
        detail: list[Inline] = ["; n-tuples are in the order ", formulas.listed(order)] if order else []
        document.append(paragraph(f"Number of would-be doublets: {system.doublets}", *detail))
    return document


def table_section(table: ChannelTable, display: Display) -> Document:
    system = table.system
    document: Document = [heading(2, "Amplitude table"), paragraph(f"Number of amplitudes: {len(table):,}")]
    if system.is_pure and system.doublets:
        signs = "−+" if system.p_factor > 0 else "+−"
        a, s = display.amplitude_symbol if display.is_paired(AMPLITUDE) else "as"
        delta, sigma = display.rate_symbol if display.is_paired(RATE) else "ΔΣ"
        document.append(
            paragraph(
                f"Conjugate pairs (A, Ā), with p factor {system.p_factor:+}: {a} = A {signs[0]} Ā, "
                f"{s} = A {signs[1]} Ā, {delta} = |A|² − |Ā|², {sigma} = |A|² + |Ā|²"
            )
        )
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
        breaks = frozenset(range(0, shown, 2) if system.is_pure else ())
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
    if system.is_physical or not system.is_pure:
        cells["Process"] = channel_label(channel, "process")
    cells["m labels"] = channel_label(channel, "m")
    if system.is_pure:
        leads = index % 2 == 0
        cells["n-tuple"] = channel_label(channel, "ntuple")
        cells["Coordinate"] = channel_label(channel, "coordinate") if leads else ""
        if display.factors or display.labels == "binary":
            cells["Binary index"] = channel_label(channel, "binary")
        if display.factors:
            cells |= {
                name: formulas.expression(x) if leads else ""
                for name, x in (("μ", channel.mu), ("CG", channel.cg))
            }
    if system.hamiltonian.has_factors:
        cells["CKM"] = formulas.expression(channel.ckm)
    if system.integrated:
        cells["Integrated channel"] = str(channel.integrated)
    flags = ["self-conjugate"] * (channel.conjugate == index) + ["closed"] * notes.closed(system, channel)
    return cells | {"Note": ", ".join(flags)}
