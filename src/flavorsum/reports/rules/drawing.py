"""Quark diagrams as drawings, for HTML and for a figure."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial
from itertools import combinations, islice, permutations, product
from typing import NamedTuple

import numpy as np

from flavorsum.core.assumptions import EPSILON, Topology, Vertex
from flavorsum.core.diagrams import Diagram, DiagramTable
from flavorsum.core.system import HAMILTONIAN, System
from flavorsum.exact.rows import Array
from flavorsum.formats import formulas
from flavorsum.formats.document import Drawing, Fence, Label, Math, Name, Stroke, Text, Variable, row
from flavorsum.hadrons.particles import Particle, particles

# Where the hadrons, the vertices and the lines of a quark diagram go. Points are complex numbers.
#
# The initial hadrons stand at x = 0 and the final ones at x = 1. Of all orders of the hadrons and of their
# quarks, that with the fewest crossings is taken.

SPACING = 0.13  # between quarks
GAP = 0.24  # between hadrons
STUB = 0.13  # the length of a pair
MAX_TRIALS = 300


class QuarkLine(NamedTuple):
    """A line from where its quark is made to where it ends. A `heavy` one is c or b."""

    ends: tuple[Vertex, Vertex]
    heavy: str = ""


Port = tuple[int, int]
"""A line, and which of its ends."""


def particle_in(system: System, slot: int) -> Particle | None:
    multiplet = system.multiplets[slot]
    return particles()[multiplet.names[0]] if multiplet.ids else None


def all_lines(system: System, topology: Topology) -> list[QuarkLine]:
    """Return all quark lines, the light ones first, in the order in which marks count them."""
    return [
        *map(QuarkLine, topology.lines),
        *(line for flavor in "bc" for line in _heavy(system, topology, flavor)),
    ]


def _sources_and_sinks(system: System, flavor: str) -> tuple[list[Vertex], list[Vertex]]:
    """Return the hadrons at which lines of a heavy flavor start, and those at which they end."""
    ends: tuple[list[Vertex], list[Vertex]] = [], []
    for slot in range(len(system.multiplets)):
        particle = particle_in(system, slot)
        for quark in particle.quarks if particle else "":
            if quark.lower() == flavor:
                ends[quark.islower() != (slot < len(system.initial))].append(Vertex(slot))
    return ends


def _heavy(system: System, topology: Topology, flavor: str) -> Iterator[QuarkLine]:
    sources, sinks = _sources_and_sinks(system, flavor)
    for place, quark in enumerate(topology.operator):
        others = sinks if quark.islower() else sources
        if quark.lower() == flavor and others:
            pair = Vertex(HAMILTONIAN, place), others.pop(0 if place == 0 else -1)
            yield QuarkLine(pair if quark.islower() else pair[::-1], flavor)
    for source in sources[: len(sinks)]:
        sink = min(sinks, key=lambda x: (x.slot < len(system.initial)) == (source.slot < len(system.initial)))
        sinks.remove(sink)
        yield QuarkLine((source, sink), flavor)


def node_of(vertex: Vertex) -> Vertex:
    """Return the node at which a vertex is drawn. The operator's quarks form currents, two by two."""
    return Vertex(HAMILTONIAN, vertex.place // 2) if vertex.slot == HAMILTONIAN else vertex


class Arrangement:
    """The places of the quarks and vertices in the drawing of one diagram.

    `pairs` are the ends at which a baryon's antisymmetric pair of quarks stands for an antiquark.
    """

    def __init__(
        self, system: System, lines: Sequence[QuarkLine], columns: Sequence[Mapping[int, Sequence[Port]]]
    ) -> None:
        self.system = system
        self.lines = lines
        self.pairs = {
            port for column in columns for ports in column.values() for port in ports if self._is_pair(port)
        }
        self.ports: dict[Port, complex] = {}
        self.hadrons: dict[int, tuple[complex, float]] = {}  # the centre and the height
        for x, column in enumerate(columns):
            self._stack(x, column)
        self.nodes = self._nodes()
        self.curves = [self._curve(number) for number in range(len(lines))]

    def _is_pair(self, port: Port) -> bool:
        line = self.lines[port[0]]
        side = port[1]
        slot = line.ends[side].slot
        particle = particle_in(self.system, slot)
        is_quark = (side == 0) == (slot < len(self.system.initial))
        return bool(particle and not line.heavy and particle.flavor.baryon_number == (-1 if is_quark else 1))

    def _stack(self, x: int, column: Mapping[int, Sequence[Port]]) -> None:
        spacing = SPACING * (1.0 if x else 1.7)
        heights = [spacing * max(len(ports) - 1, 0) for ports in column.values()]
        top = (sum(heights) + GAP * (len(heights) - 1)) / 2
        for (slot, ports), height in zip(column.items(), heights, strict=True):
            self.hadrons[slot] = complex(x, top - height / 2), height
            self.ports |= {port: complex(x, top - spacing * i) for i, port in enumerate(ports)}
            top -= height + GAP

    def _links(self) -> list[tuple[Vertex, Port]]:
        """Return, for each end of a line that is at no hadron, its node and the other end of the line."""
        return [
            (node_of(line.ends[side]), (number, 1 - side))
            for number, line in enumerate(self.lines)
            for side in (0, 1)
            if line.ends[side].slot < 0
        ]

    def _neighbours(
        self, links: Sequence[tuple[Vertex, Port]], forks: Mapping[Vertex, complex]
    ) -> dict[Vertex, list[complex]]:
        """Return the points at the hadrons that each node touches, for the nodes that are no forks."""
        neighbours: dict[Vertex, list[complex]] = {node: [] for node, _ in links if node not in forks}
        for node, port in links:
            fork = forks.get(self.lines[port[0]].ends[port[1]])
            point = self.ports.get(port, None if fork is None else complex(round(fork.real), fork.imag))
            if node in neighbours and point is not None:
                neighbours[node].append(point)
        return neighbours

    def _nodes(self) -> dict[Vertex, complex]:
        """Return the place of each node, amid the hadrons' quarks that it touches."""
        links = self._links()
        # A pair that parts in two does so at once, and its quarks go on from there.
        nodes = {
            node: self._inwards(port) for node, port in links if node.slot == EPSILON and port in self.pairs
        }
        neighbours = self._neighbours(links, nodes)
        for node, points in sorted(neighbours.items(), key=lambda item: (-len(item[1]), item[0])):
            nodes[node] = _free_place(node, points, list(nodes.values()))
        return nodes

    def _inwards(self, port: Port) -> complex:
        return self.ports[port] + STUB * (1 - 2 * self.ports[port].real)

    def has_junction(self, port: Port) -> bool:
        """Return whether a pair ends on a third quark, and does not pass on to another pair or part
        in two.
        """
        other = port[0], 1 - port[1]
        passes = other in self.pairs and self.ports[other].real != self.ports[port].real
        return port in self.pairs and not passes and self.lines[port[0]].ends[other[1]].slot != EPSILON

    def end(self, port: Port) -> complex:
        if port not in self.ports:
            return self.nodes[node_of(self.lines[port[0]].ends[port[1]])]
        return self._inwards(port) if self.has_junction(port) else self.ports[port]

    def _curve(self, number: int) -> Array:
        """Return the points of a line: a cubic, which is level where it leaves a hadron."""
        start, stop = ends = [self.end((number, side)) for side in (0, 1)]
        at_hadron = [(number, side) in self.ports for side in (0, 1)]
        if not any(at_hadron):
            first, second = self.lines[number].ends
            is_loop = first.slot == second.slot
            bulge = 0.55j * (stop - start) * (-1) ** first.place * is_loop
            controls = (
                [start + bulge, stop + bulge] if start != stop else [start + 0.25 + 0.2j, start + 0.25 - 0.2j]
            )
        else:
            reach = max(
                0.45 * abs((stop - start).real), 0.1 + 0.32 * abs((stop - start).imag) * all(at_hadron)
            )
            controls = [
                own + reach * (1 if own.real < 0.5 else -1) if is_port else own + 0.3 * (other - own)
                for own, other, is_port in zip(ends, ends[::-1], at_hadron, strict=True)
            ]
        t = np.linspace(0, 1, 25)
        curve: Array = (
            (1 - t) ** 3 * start + 3 * t * (1 - t) * ((1 - t) * controls[0] + t * controls[1]) + t**3 * stop
        )
        return curve

    @property
    def currents(self) -> list[complex]:
        return [place for node, place in self.nodes.items() if node.slot == HAMILTONIAN]

    @property
    def leptons(self) -> list[complex]:
        found = ((centre, particle_in(self.system, slot)) for slot, (centre, _) in self.hadrons.items())
        return [centre for centre, particle in found if particle and particle.family == "lepton"]

    def cost(self) -> float:
        curves = [curve[[1, *range(3, 23, 3), 23]] for curve in self.curves]
        curves += [np.linspace(*ends, 21)[1:-1:3] for ends in combinations(self.currents, 2)]  # the W
        heavy = sum(
            curve.imag.mean() for curve, line in zip(self.curves, self.lines, strict=True) if line.heavy
        )
        length = sum(abs(np.diff(curve)).sum() for curve in curves)
        return float(10 * sum(_crossings(*pair) for pair in combinations(curves, 2)) + length - 0.1 * heavy)


def _free_place(node: Vertex, points: list[complex], taken: list[complex]) -> complex:
    """Return a place for the node amid the points, and away from the places that are taken."""
    middle = complex(np.mean(points)) if points else next(iter(taken), 0.5) + 0.12 + 0.22j
    x = {0.0: 0.3, 1.0: 0.74 if node.slot == EPSILON else 0.6}.get(middle.real, 0.44)
    place = complex(x if points else middle.real, middle.imag)
    while any(abs(place - other) < 0.14 for other in taken):
        place += 0.05j if place.imag >= 0 else -0.05j
    return place


def _crossings(first: Array, second: Array) -> int:
    def straddles(a: Array, b: Array) -> Array:
        sides = ((b[None] - a[:-1, None]) * np.diff(a).conj()[:, None]).imag > 0
        result: Array = sides[:, :-1] != sides[:, 1:]
        return result

    return int((straddles(first, second) & straddles(second, first).T).sum())


def best_layout(system: System, topology: Topology) -> Arrangement:
    lines = all_lines(system, topology)
    count = len(system.initial)
    ports = [
        [
            (number, side)
            for number, line in enumerate(lines)
            for side in (0, 1)
            if line.ends[side].slot == slot
        ]
        for slot in range(len(system.multiplets))
    ]
    # Leptons stay together, above the hadrons.
    lineless = [slot for slot in range(count, len(ports)) if not ports[slot]]
    others = [slot for slot in range(count, len(ports)) if ports[slot]]
    trials = product(islice(product(*map(permutations, ports)), MAX_TRIALS), islice(permutations(others), 24))
    layouts = (
        Arrangement(
            system,
            lines,
            [dict(enumerate(orders[:count])), {slot: orders[slot] for slot in (*lineless, *final)}],
        )
        for orders, final in islice(trials, MAX_TRIALS)
    )
    return min(layouts, key=Arrangement.cost)


# Quark diagrams as drawings, for HTML and for a figure.

# points
UNIT = 125.0
MARGIN = 42.0
TITLE = 20.0
PAIR = 0.014
HEAD = 0.024


def diagram_symbol(diagram: Diagram) -> Math:
    marks = str(diagram).removeprefix(diagram.name)[1:-1]
    brackets = [Fence(Text(marks), "[", "]")] if marks else []
    return row(formulas.symbol(diagram.name), *brackets)


def _stroke(points: Array | Sequence[complex], width: float = 1.0) -> Stroke:
    return Stroke(tuple(map(complex, points)), width)


def _oval(centre: complex, width: float, height: float, opacity: float = 1.0) -> Stroke:
    angles = np.linspace(0, 2 * math.pi, 25)
    return Stroke(tuple(centre + width * np.cos(angles) + 1j * height * np.sin(angles)), 0, True, opacity)


def _direction(curve: Array, place: int) -> complex:
    step = complex(curve[place + 1] - curve[place - 1])
    return step / abs(step)


def _arrow(place: complex, direction: complex) -> Stroke:
    return Stroke(tuple(place + HEAD * direction * corner for corner in (1, -1 + 0.7j, -1 - 0.7j)), 0, True)


def _wave(start: complex, stop: complex) -> Stroke:
    periods = max(2, round(abs(stop - start) / 0.055))
    t = np.linspace(0, 1, 12 * periods + 1)
    return _stroke(
        start + (stop - start) * (t + 0.016j / abs(stop - start) * np.sin(2 * math.pi * periods * t)), 0.8
    )


def _double(curve: Array) -> Iterator[Stroke]:
    steps = np.gradient(curve)
    return (_stroke(curve + side * PAIR * steps / abs(steps), 0.8) for side in (1j, -1j))


def _line(layout: Arrangement, number: int) -> Iterator[Stroke]:
    curve = layout.curves[number]
    ports = [(number, side) for side in (0, 1)]
    pairs = [port for port in ports if port in layout.pairs]
    if pairs and not any(map(layout.has_junction, pairs)):
        yield from _double(curve)
        yield _arrow(curve[12], -1.3 * _direction(curve, 12))  # two quarks run against one antiquark
        return
    for port in pairs:
        yield from _double(np.linspace(layout.ports[port], layout.end(port), 3))
        yield _oval(layout.end(port), 0.024, 0.024)
    yield _stroke(curve, 2.2 if layout.lines[number].heavy else 1.0)
    yield _arrow(curve[12], _direction(curve, 12) * (1.3 if layout.lines[number].heavy else 1))


def _weak_vertices(layout: Arrangement) -> Iterator[Stroke]:
    currents = layout.currents
    leptons = layout.leptons
    if len(currents) == 2:
        yield _wave(*currents)
    elif currents and leptons:
        vertex = complex(np.mean(leptons)) - 2 * STUB
        yield from (_wave(currents[0], vertex), _stroke([leptons[0], vertex, leptons[-1]]))
    elif currents:
        yield Stroke(tuple(currents[0] + 0.04 * 1j ** (k + 0.5) for k in range(4)), 0, True)
    for node, place in layout.nodes.items():
        yield _oval(place, *[0.024 if node.slot == EPSILON else 0.011] * 2)


def _parts(layout: Arrangement, diagram: Diagram) -> Iterator[Stroke | Label]:
    system = layout.system
    for slot, (centre, height) in layout.hadrons.items():
        if (particle := particle_in(system, slot)) is None or particle.is_hadron:
            yield _oval(centre, 0.045, height / 2 + 0.06, opacity=0.25)
        yield Label(
            centre + 0.07 * (2 * centre.real - 1), Name(system.multiplets[slot].name), 1 - centre.real
        )
    for number, line in enumerate(layout.lines):
        yield from _line(layout, number)
        if line.heavy:
            yield Label(layout.curves[number][12] + 0.075j, Variable(line.heavy))
    yield from _weak_vertices(layout)
    for number, flavor in diagram.marks:
        curve = layout.curves[number - 1]
        for arm in (1 + 1j, 1 - 1j):
            reach = 0.028 * arm * _direction(curve, 5)
            yield _stroke([curve[5] - reach, curve[5] + reach], 1.4)
        if system.isospin_breaking:
            yield Label(curve[6] + 0.075j, Variable(flavor))


def _drawing(parts: Sequence[Stroke | Label], name: Math, low: float, high: float) -> Drawing:
    def placed(point: complex) -> complex:
        return (point - 1j * low) * UNIT + MARGIN

    size = complex(UNIT + 2 * MARGIN, round((high - low) * UNIT + TITLE))
    strokes = (
        Stroke(tuple(map(placed, x.points)), x.width, x.is_filled, x.opacity)
        for x in parts
        if isinstance(x, Stroke)
    )
    labels = (Label(placed(x.place), x.text, x.anchor) for x in parts if isinstance(x, Label))
    return Drawing(
        size, tuple(strokes), (*labels, Label(complex(size.real / 2, size.imag - TITLE / 2), name))
    )


def _caption(layouts: Sequence[Arrangement], diagrams: Sequence[Diagram]) -> str:
    has_pairs = any(x.pairs for x in layouts)
    has_marks = any(x.marks for x in diagrams)
    has_junctions = has_pairs or any(node.slot == EPSILON for x in layouts for node in x.nodes)
    flavor = "the flavor beside it" if any(x.system.isospin_breaking for x in layouts) else "strange"
    sentences = {
        "An arrow follows a quark, and runs against an antiquark.": True,
        "A square is the penguin operator.": any(len(x.currents) == 1 and not x.leptons for x in layouts),
        "A double line is two quarks of a baryon that are antisymmetric in flavor.": has_pairs,
        "A large dot joins three quarks antisymmetrically.": has_junctions,
        f"A cross marks a quark as {flavor}.": has_marks,
        "On a double line it marks the flavor that the pair lacks.": has_marks and has_pairs,
    }
    return " ".join(text for text, applies in sentences.items() if applies)


def drawn(found: DiagramTable, most: int | None) -> tuple[list[Drawing], str]:
    """Return the drawings of the first diagrams, all at one size, and their caption."""
    diagrams = found.diagrams[:most]
    layout_of = cache(partial(best_layout, found.table.system))
    layouts = [layout_of(diagram.topology) for diagram in diagrams]
    parts = [list(_parts(*pair)) for pair in zip(layouts, diagrams, strict=True)]
    heights = [
        z.imag for own in parts for x in own for z in (x.points if isinstance(x, Stroke) else [x.place])
    ]
    low = min(heights, default=0) - 0.06
    high = max(heights, default=0) + 0.04
    drawings = (_drawing(own, diagram_symbol(x), low, high) for own, x in zip(parts, diagrams, strict=True))
    hidden = len(found.diagrams) - len(diagrams)
    more = f" {hidden:,} more are not drawn." if hidden else ""
    return list(drawings), _caption(layouts, diagrams) + more
