"""A survey as one page: its findings, and a table of systems that can be searched and opened.

Systems of one structure differ only in their names. So a particle is written as its number in the
system, texts that are then alike are stored once, and the page's script puts the names back.
"""

import io
import json
import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from functools import cache, partial
from typing import Any

from flavorsum.core.channel import CP
from flavorsum.core.expression import GREEK_NAMES, parse
from flavorsum.core.system import System
from flavorsum.errors import FlavorsumError
from flavorsum.formats import formulas, html
from flavorsum.formats.document import (
    Block,
    Document,
    Equation,
    Fence,
    Inline,
    Math,
    Name,
    Number,
    counted,
    heading,
    paragraph,
    row,
)
from flavorsum.formats.figures import rounded, with_errors
from flavorsum.formats.text import to_ascii
from flavorsum.hadrons.particles import data_file, particles
from flavorsum.hadrons.processes import process_of
from flavorsum.reports.comparison.findings import polarised_outcome, polarised_symbol
from flavorsum.reports.labels import ckm_free
from flavorsum.reports.survey import findings
from flavorsum.reports.survey.document import credit, introduction
from flavorsum.reports.survey.findings import KIND_NAMES, Record, breaking_plot, extent
from flavorsum.solver.general.channels import channel_table
from flavorsum.solver.general.limits import ordered_count

# What a row of the atlas opens to. A particle stands as its number in the system, such as @3.

MAX_LISTED = 12
NumberedDecay = tuple[int, ...]


def _decay(decay: NumberedDecay) -> Math:
    parent, *products = (Number(f"@{place}") for place in decay)
    return formulas.process([parent], products)


@cache
def _equation(kind: str, order: int | None, terms: tuple[tuple[NumberedDecay, str], ...]) -> str:
    symbol = ckm_free(formulas.symbol("CP" if kind == CP else "Γ"), kind)
    values = (int(text) if text.lstrip("-").isdigit() else parse(text) for _, text in terms)
    written = (
        formulas.term(x, row(symbol, Fence(_decay(decay))))
        for (decay, _), x in zip(terms, values, strict=True)
    )
    return html.block(Equation(tuple(written), formulas.remainder(order)))


def _outcome(test: Record, corrected: bool) -> str:
    size = findings.size_of(test, corrected)
    deviation = (test["with_phase_space"] if corrected else test)["deviation"]
    parts = [f"breaking {findings.percent(size)}"] if size else []
    return ", ".join(parts + ([] if deviation is None else [f"{abs(deviation):.1f} σ from exact"]))


class Details:
    """What a row opens to, as pieces of HTML."""

    def __init__(self, record: Record, system: System) -> None:
        self.record = record
        self.places = []
        start = 0
        for multiplet in system.multiplets:
            self.places.append({name: start + i for i, name in enumerate(multiplet.names)})
            start += len(multiplet.names)

    def decay(self, process: str) -> NumberedDecay:
        return tuple(x[name] for x, name in zip(self.places, process.replace("->", "").split(), strict=True))

    def _rule(self, rule: Record) -> str:
        terms = tuple((self.decay(process), value) for process, value in rule["terms"])
        return _equation(rule["kind"], None if rule["all_orders"] else rule["order"], terms)

    def _listed(self, lead: str, processes: Sequence[str]) -> Block:
        parts: list[Inline] = [
            x for process in processes[:MAX_LISTED] for x in (", ", _decay(self.decay(process)))
        ]
        return paragraph(
            lead,
            *parts[1:],
            f", and {len(processes) - MAX_LISTED} more" if len(processes) > MAX_LISTED else "",
            ".",
        )

    def _tests(self) -> Iterator[Block | str]:
        for test in sorted(self.record.get("tests", ()), key=lambda test: -test["order"]):
            yield heading(
                3, f"Test of a {KIND_NAMES[test['kind']]} rule, {extent(test)}: {_outcome(test, False)}"
            )
            yield self._rule(test)
            corrected = (
                f" With phase space divided out: {_outcome(test, True)}." if test["with_phase_space"] else ""
            )
            expected = f"Expected: about {rounded(100 * test['expected'])}%."
            yield paragraph(f"{expected}{corrected} PDG entries {findings.entries(test)}.", aside=True)
            if "normalised_to" in test:
                reference = row(formulas.symbol("A_CP"), Fence(_decay(self.decay(test["normalised_to"]))))
                total = with_errors(test["sum"], test["sum_error"])
                yield paragraph(
                    "Scaled so that one term is ", reference, f", the sum is {total}.", aside=True
                )
            yield from (paragraph(f"{caveat}.", aside=True) for caveat in test.get("caveats", ()))

    def _polarised(self) -> Iterator[Block]:
        for test in self.record.get("polarised_tests", ()):
            outcome = polarised_outcome(
                *(test[key] for key in ("difference", "difference_error", "expected", "deviation"))
            )
            yield heading(
                3, "Test of a rule for ", formulas.symbol(test["observable"]), f", {extent(test)}: {outcome}"
            )
            symbol = partial(polarised_symbol, test["observable"], test["times_rate"])
            terms = (
                formulas.term(parse(x), symbol(_decay(self.decay(process)))) for process, x in test["terms"]
            )
            yield Equation(tuple(terms), formulas.remainder(None if test["all_orders"] else test["order"]))
            yield paragraph(
                " ".join([f"PDG entries {findings.entries(test)}.", *test["remarks"]]), aside=True
            )

    def _lacking(self) -> Iterator[Block]:
        needed = self.record.get("needed")
        single = self.record.get("completing", [])
        if needed or single:
            yield heading(3, "Measurements that would complete a test")
        if needed:
            yield self._listed(
                f"For a rate rule through b = {self.record['needed_for_order']}, all of: ", needed
            )
        for entry in sorted(single, key=lambda entry: -entry["order"])[:MAX_LISTED]:
            quantity = row(formulas.symbol(entry["observable"]), Fence(_decay(self.decay(entry["process"]))))
            yield paragraph(quantity, f", for {extent(entry)}. Predicted: {findings.prediction(entry)}.")

    def pieces(self) -> Iterator[Block | str]:
        title = None
        for rule in self.record.get("rules", ()):
            if title != (title := f"Some short {KIND_NAMES[rule['kind']]} rules, {extent(rule)}"):
                yield heading(3, title)
            yield self._rule(rule)
        if not title:
            has_rules = self.record["rate_rule_counts"] or self.record.get("cp_rule_counts")
            yield paragraph(
                self.record["error"]
                or ("Its rules are too long to show." if has_rules else "It has no rate rule.")
            )
        yield from self._tests()
        yield from self._polarised()
        yield from self._lacking()
        if closed := self.record.get("closed"):
            yield self._listed("The masses close ", closed)


# A survey as one page: its findings, and a table of systems that can be searched and opened.

MAX_BYTES = 9_000_000
MAX_SEARCHED = 100_000
_TABLE = """
<input id="search" type="search" aria-label="Filter" placeholder="A decay, such as D0 -&gt; K- pi+">
<output id="count"></output><noscript>The table needs JavaScript.</noscript>
<table id="systems"><thead><tr>{}</tr></thead><tbody></tbody></table>
<p><button id="more" hidden>Show more</button></p>"""
_LEGEND = (
    "Click a row to open it. Rules are counted by order, from b = 0 on. A hat marks a CKM-free quantity: an "
    "integrated rate over its squared CKM factor or, for CP, the rate minus that of the CP conjugate "
    "channel, over Im(f f′*) of its two CKM factors."
)


class _Shelf:
    """Numbers its distinct items, and knows their size in JSON."""

    def __init__(self) -> None:
        self.places: dict[Hashable, int] = {}
        self.size = 0

    def __call__(self, item: Hashable) -> int:
        if item not in self.places:
            self.places[item] = len(self.places)
            self.size += len(_script_data(item)) + 1
        return self.places[item]


def _script_data(value: object) -> str:
    return json.dumps(value, separators=(",", ":")).replace("</s", "<\\/s").replace("<!", "\\u003c!")


def _spellings(name: str) -> set[str]:
    """Return the spellings of a particle's name, as the page's script normalises them."""
    plain = name.replace("bar", "")
    if plain == name:
        return {name.replace("_", "")}
    barred = (
        plain[:place] + bar + plain[place:] for place in range(1, len(plain) + 1) for bar in ("bar", "~")
    )
    return {spelling.replace("_", "") for spelling in (f"anti-{plain}", *barred)}


class _Atlas:
    def __init__(self, settings: Record) -> None:
        self.settings = settings
        self.names = _Shelf()
        self.multiplets = _Shelf()
        self.texts = _Shelf()
        self.decays = _Shelf()
        self.systems: list[str] = []
        self._block = cache(html.block)
        self._decay_lists = dict[Hashable, int]()
        self._size = 0

    def _command(self, record: Record) -> str:
        symmetry = self.settings["symmetry"]
        options = f" --symmetry {symmetry}" if symmetry != "U" else ""
        if self.settings.get("isospin_breaking"):
            options += " --isospin-breaking"
        is_selected = self.settings.get("selection_rules")
        with_rules, with_data = (" --selection-rules", "") if is_selected else ("", " --no-selection-rules")
        variants = [options, f"{options} --cp"] if record.get("cp_rule_counts") else [options]
        commands = [f"derive SYSTEM --integrated{with_rules}{x}" for x in variants]
        commands += [f"compare SYSTEM{with_data}{x}" for x in variants if record.get("measured")]
        return "\n".join(f"flavorsum {command}" for command in commands)

    def _decays_of(self, system: System) -> int:
        weights = tuple(tuple(state.twice_m for state in m.states) for m in system.multiplets)
        key = weights, system.identical, system.hamiltonian.components
        if key not in self._decay_lists:
            table = (
                channel_table(system.replace(integrated=True))
                if ordered_count(system) <= MAX_SEARCHED
                else None
            )
            starts = [sum(map(len, weights[:slot])) for slot in range(len(weights))]
            states = (table.states[table.observed("rate")] + starts).tolist() if table else []
            self._decay_lists[key] = self.decays(tuple(map(tuple, states)))
        return self._decay_lists[key]

    def add(self, record: Record) -> bool:
        """Add a system, and return False if the page is then full."""
        initial, final = record["process"].split(" -> ")
        system = process_of([initial], final.split(), self.settings["symmetry"]).system()
        pieces = Details(record, system).pieces()
        counts = [
            ", ".join(map(str, record.get(key) or ())) for key in ("rate_rule_counts", "cp_rule_counts")
        ]
        entry = {
            "process": record["process"],
            "multiplets": [
                self.multiplets((self.names(m.name), *map(self.names, m.names))) for m in system.multiplets
            ],
            "operator": self.texts(record.get("operator", "")),
            "cells": [
                str(record.get("channels", "")),
                *counts,
                *([str(len(record.get("tests", ())) or "")] if self.settings["measured"] else []),
            ],
            "decays": self._decays_of(system),
            "details": [self.texts(x if isinstance(x, str) else self._block(x)) for x in pieces],
            "command": self.texts(self._command(record)),
        }
        self.systems.append(_script_data(entry))
        self._size += len(self.systems[-1])
        return self._size + self.texts.size + self.decays.size < MAX_BYTES

    def _search_names(self) -> dict[str, set[int]]:
        aliases = {name: [name] for name in [*map(str, self.names.places), *particles()]}
        aliases |= {alias: [name] for alias, name in data_file("particles")["aliases"].items()}
        aliases |= {x: ["K0", "K0bar"] for x in ("K_S", "K_L", "K_S0", "K_L0", "K0_S", "K0_L", "Ks")}
        aliases |= {"Bs": ["Bs0"], "B0s": ["Bs0"]}
        meanings = defaultdict[str, set[int]](set)
        for alias, names in aliases.items():
            for spelling in _spellings(alias):
                meanings[spelling] |= set(map(self.names, names))
        return meanings

    def script(self) -> str:
        spellings = {key: sorted(places) for key, places in self._search_names().items()}
        names = [str(name) for name in self.names.places]
        conjugates = (particles()[name].antiparticle if name in particles() else name for name in names)
        data: dict[str, Any] = {
            "names": [
                {"math": html.mathml(Name(x)), "anti": self.names(y)}
                for x, y in zip(names, conjugates, strict=True)
            ],
            "multiplets": [
                {"name": x[0], "members": x[1:]} for x in self.multiplets.places if isinstance(x, tuple)
            ],
            "texts": list(self.texts.places),
            "decays": list(self.decays.places),
            "spellings": spellings,
            "plain": {c: to_ascii(c) for c in [*GREEK_NAMES, *"→−–∗′\u0304"]},
        }
        systems = ",\n".join(self.systems)
        return f'const ATLAS = {_script_data(data)[:-1]},"systems":[\n{systems}]}};\n{html.asset("atlas.js")}'


def _picture(settings: Record, rows: Sequence[Record]) -> str:
    """Return the plot as HTML, in the colour of the text, so that it follows a dark theme."""
    try:
        figure = breaking_plot(settings, rows)
    except FlavorsumError as error:
        return html.block(paragraph(str(error), aside=True))
    from matplotlib import rc_context

    with rc_context({"svg.hashsalt": "flavorsum"}), io.StringIO() as file:
        figure.savefig(file, format="svg", transparent=True)
        picture = file.getvalue()
    picture = re.sub(
        r'<metadata>.*?</metadata>| xmlns(:\w+)?="[^"]*"', "", picture[picture.index("<svg") :], flags=re.S
    )
    picture = picture.replace("#000000", "currentColor")
    return f'<figure role="img" aria-label="The breaking by order">{picture}</figure>'


def _findings(settings: Record, rows: Sequence[Record]) -> str:
    if not findings.all_tests(rows):
        return html.block(paragraph("No rule can be tested with the PDG's data.")) * bool(
            settings["measured"]
        )
    sections: dict[str, Document] = {
        "The breaking by order": [findings.by_order(rows)],
        "Outliers": findings.outliers(rows),
        "The measurements most wanted": findings.wanted(rows),
    }
    folded = (
        f"<details><summary>{title}</summary>{''.join(map(html.block, blocks))}</details>"
        for title, blocks in sections.items()
        if blocks
    )
    meaning = "A rule's breaking is its positive terms minus its negative ones, over their mean."
    return "\n".join(
        [_picture(settings, rows), html.block(paragraph(f"{meaning} {findings.DEPENDENCE}")), *folded]
    )


def atlas_page(settings: Record, rows: Sequence[Record]) -> str:
    atlas = _Atlas(settings)
    for record in sorted(rows, key=lambda record: not record.get("tests")):
        if not atlas.add(record):
            break
    left_out = len(rows) - len(atlas.systems)
    remark = (
        f" To keep the page small, the last {counted(left_out, 'system')} are left to CSV and JSON."
        if left_out
        else ""
    )
    columns = ["System", "Operator", "Channels", "Rate rules", "CP rules"]
    if settings["measured"]:
        columns.append("Tests")
    head = introduction(settings, rows)
    body = [
        *map(html.block, head),
        _findings(settings, rows),
        html.block(heading(2, "Systems")),
        html.block(paragraph(_LEGEND + remark)),
        _TABLE.format("".join(f"<th><button>{column}</button></th>" for column in columns)),
        *map(html.block, credit(settings)),
        f"<style>\n{html.asset('atlas.css')}</style>",
    ]
    return html.page(head, "\n".join(body), atlas.script())
