"""A model file to start from. Its comments list the amplitudes, the marks and the channels of a system."""

import json
import re
import textwrap
from collections.abc import Iterator
from dataclasses import replace

import sympy

from flavorsum.amplitudes.basis import ROUNDING, Amplitude
from flavorsum.amplitudes.model import Model
from flavorsum.core.diagrams import Diagram, DiagramTable
from flavorsum.core.expression import Expression
from flavorsum.core.system import SYMMETRIES
from flavorsum.exact.rows import Array
from flavorsum.hadrons.operators import phase_factors
from flavorsum.hadrons.topologies import LETTERS, mark_words
from flavorsum.inference.fit.targets import plain_number
from flavorsum.solver.diagrams import diagram_table, values_at_zero_angle, with_usual_names
from flavorsum.version import MODEL_VERSION

WIDTH = 108
WrittenTerm = tuple[Expression, str]
"""A coefficient, and the name of the amplitude that it multiplies."""


def _comment(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(
        text, WIDTH, initial_indent=f"# {indent}", subsequent_indent=f"# {indent * 2}", break_on_hyphens=False
    )


def _typed(expression: Expression) -> str:
    return (
        re.sub(r"conjugate\((V_\w+)\)\*?", r"\1^* ", str(expression))
        .replace("**", "^")
        .replace(" )", ")")
        .strip()
    )


def _sum(terms: list[WrittenTerm]) -> str:
    """Return a sum as a user would type it."""
    text = ""
    for coefficient, name in terms:
        is_negative = coefficient.could_extract_minus_sign() and not coefficient.is_Add
        size = -coefficient if is_negative else coefficient
        factor = "" if size == 1 else f"({_typed(size)})*" if size.is_Add else f"{_typed(size)}*"
        text += f" {'-' if is_negative else '+'} {factor}{name}"
    return text.removeprefix(" + ").replace(" - ", "-", text.startswith(" - ")) or "0"


class ModelFile:
    """The model file that `flavorsum model` writes.

    `text` is TOML that gives the plain fit of the `model`.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._system = model.table.system
        self._table: DiagramTable | None = None
        if self._system.is_su3:
            table = diagram_table(model.complete, 1)
            self._table = replace(table, diagrams=tuple(with_usual_names(self._system, table.diagrams)))
        sections = (self._head, self._parameters, self._diagrams, self._scale, self._others, self._amplitudes)
        self.text = "\n\n".join("\n".join(section()) for section in sections) + "\n"

    def _head(self) -> Iterator[str]:
        symmetry = SYMMETRIES.get(self._system.symmetry or "", "its symmetry")
        yield from _comment(
            f"A model of {self._system} under {symmetry}. As it stands it gives the plain fit. Give it to "
            "fit-amplitudes or predict with --model, beside the same system and options."
        )
        yield f"version = {MODEL_VERSION}"
        yield f"system = {json.dumps(str(self._system), ensure_ascii=False)}"

    def _parameters(self) -> Iterator[str]:
        yield "[parameters]"
        yield '# r = "1.193(2)"     # constrained by this measurement; a bare number is fixed'
        yield '# x = "real"         # or "positive", "phase" or "complex"'
        if self._model.basis.has_penguins:
            yield '# kappa = "complex"  # frees the ratio of the electroweak penguins to the tree'
        if any(factor != 1 for factor in self._model.mixing.values()):
            yield '# phi_d = "phase"    # frees the mixing phase of the B0, as phi_s does for the Bs'

    def _diagrams(self) -> Iterator[str]:
        yield "[diagrams]"
        yield '# These amplitudes are free. A line here ties one by a formula, or makes another "free".'
        for amplitude in self._model.amplitudes:
            yield from _comment(f"{amplitude.name}{_description(amplitude)}", "  ")
        if not self._table:
            yield "# With --symmetry SU3 the amplitudes are quark diagrams, whose lines can be marked."
            return
        fitted = {x.name for x in self._model.amplitudes}
        if others := [str(x) for x in self._table.diagrams if not x.marks and str(x) not in fitted]:
            yield from _comment(f"These are 0, as the free ones absorb them: {', '.join(others)}.")
        if len(self._model.waves) > 1:
            names = self._model.waves.names
            yield from _comment(
                f"The waves are {', '.join(names)}. A line holds for each, unless it stands under a heading "
                f'such as [diagrams."{names[-1]}"].'
            )

    def _scale(self) -> Iterator[str]:
        yield "[scale]"
        yield "# A line here multiplies a whole channel" + (
            ", or a diagram where its mark holds." if self._table else "."
        )
        for diagram, column in self._marks():
            rows = [row for row in sorted(self._model.basis.rows) if column[row] > ROUNDING]
            if rows:
                yield f'# "{diagram}" = "r"  # {mark_words(self._system, diagram)}'
                yield from _comment(f"in {'; '.join(str(self._model.complete[row]) for row in rows)}", "    ")

    def _marks(self) -> Iterator[tuple[Diagram, Array]]:
        """Yield each diagram with each single mark, and its size in each row."""
        unmarked = dict.fromkeys(x._replace(marks=()) for x in self._table.diagrams) if self._table else {}
        flavors = "su" if self._system.isospin_breaking else "s"
        marked = [
            diagram._replace(marks=((line + 1, flavor),))
            for diagram in unmarked
            for line in range(len(diagram.topology.lines))
            for flavor in flavors
        ]
        if marked:
            layers = self._model.basis.turn @ values_at_zero_angle(self._model.complete, marked)
            yield from zip(marked, abs(layers).max(axis=0).T, strict=True)

    def _others(self) -> Iterator[str]:
        yield "[add]"
        yield "# A further term of a channel, with its CKM factor. CP conjugates that and weak(phi)."
        yield ""
        yield "[constraints]"
        yield '# "x" = "0.2(1)"     # counts as a measurement of any expression; "< 0.3" is a bound'
        yield ""
        yield "[kinematics]"
        yield "# The weight of a wave, from p, M, m1 and m2 in GeV. m1 is the baryon, or the higher spin."
        for name, orbital in zip(self._model.waves.labels, self._model.waves.orbitals, strict=True):
            weight = f"p^{2 * orbital}" if orbital else "1"
            yield f'# "{name}" = "{weight}"'

    def _amplitudes(self) -> Iterator[str]:
        yield "[amplitudes]"
        yield "# A line here replaces the whole amplitude of a channel. These are the symmetry limit."
        if self._model.basis.has_penguins:
            yield "# The plain fit adds the electroweak penguins to them."
        factors = phase_factors(self._system.hamiltonian)
        for row in sorted(self._model.basis.rows):
            parts = []
            for phase, own in enumerate(factors):
                factor = own.get(int(self._model.complete.twice_m[row]), 0)
                if factor != 0 and (terms := self._terms(phase, row)):
                    parts.append(_sum(terms) if factor == 1 else f"({_typed(factor)}) * ({_sum(terms)})")
            formula = " + ".join(parts) or "0"
            yield f'# "{self._model.complete[row]}" = "{formula}"'

    def _terms(self, phase: int, row: int) -> list[WrittenTerm]:
        names = [x.name for x in self._model.amplitudes]
        if self._table:
            every = (
                (sympy.sympify(value), str(self._table.diagrams[j]))
                for j, value in self._table.rows[phase][row]
            )
            return [(value, name) for value, name in every if name in names]
        shares = (self._model.basis.turn @ self._model.basis.layers[phase])[row].tolist()
        return [
            (plain_number(x), name) for x, name in zip(shares, names, strict=True) if abs(x) > 100 * ROUNDING
        ]


def _description(amplitude: Amplitude) -> str:
    kind = LETTERS.get(amplitude.name.partition("_")[0], "") if amplitude.diagram else ""
    shares = [(sympy.S.One, amplitude.name), *((plain_number(x), name) for name, x in amplitude.absorbs)]
    parts = [kind, f"it stands for {_sum(shares)}" if amplitude.absorbs else ""]
    return ": " + "; ".join(filter(None, parts)) if any(parts) else ""
