"""The role of each column, from its heading and from what it holds."""

import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from flavorsum.core.quantity import ALPHA, PHI, TAU, WIDTH, C, S
from flavorsum.errors import FlavorsumError, quoted
from flavorsum.reading.numbers import Typed, read_number
from flavorsum.reading.process import names_process
from flavorsum.reading.tables.asides import read_aside
from flavorsum.reading.tables.headings import (
    ASYMMETRY,
    BRANCHING,
    COMMENT,
    ERROR,
    EXPONENT,
    HOW_TO_IGNORE,
    IGNORED,
    KIND,
    LIMIT,
    NORMALISATION,
    OTHER,
    PARENT,
    PROCESS,
    SCALE,
    VALUE,
    Scale,
    TableColumn,
    decays_in,
    is_experiment,
    is_quoted_rate,
    may_hold_values,
    names_in,
    quantity_named,
    read_column,
    split_scale,
)
from flavorsum.reading.tables.layout import DataBlock
from flavorsum.reading.tables.sheets import UNCOMPUTED
from flavorsum.reading.tables.structure import (
    Cells,
    TableWords,
    is_empty,
    is_number,
    is_whole_number,
    place_of,
)

# Whether the cells beside a value can be shown to leave it as it is.

_LIMIT = re.compile(r"(?:upper |lower )?limit\b|ul\b|[<>≤]$|\d+ ?% ?c\.?l", re.IGNORECASE)
_LARGEST_PERCENTAGE = 100
_RANGE = re.compile(
    r"\d\.\d+ ?(?:-+|–|to|,) ?\d+(?:\.\d+)?(?![\w.])|(?<![\w.])\d+ ?(?:-+|–|to) ?\d+\.\d|[<>≤≥] ?\d"
)
_SUMS = re.compile(
    r"\b(?:sum(?:med)?|inclusive|includes?|including|not the|non-?resonant|longitudinal|[spd]-wave|theory"
    r"|sm)\b",
    re.I,
)
_TAG = re.compile(
    r"CF|SCS|DCS|yes|no|true|false|new|old|tree|penguin|preliminary|published|final|\[?[\d, ]+\]?|(?:19"
    r"|20)\d\d\w?"
    r"|(?:LHCb|Belle(?: ?II)?|BES ?III|BaBar|CLEO(?:-c)?|CDF|CMS|ATLAS|PDG|HFLAV)\b.*|[bcs] ?(?:->"
    r"|→) ?\w{1,3}"
    r"|\W*(?:Γ|\\Gamma)[\W_]*\d+\W*|\W*(?:checkmark|[cx]mark|✓|✗)\W*",
    re.IGNORECASE,
)


def number_in(cell: str) -> Typed | None:
    try:
        return read_number(cell.lstrip("±"))
    except FlavorsumError:
        return None


def doubts_beside(beside: Cells, written: float, scale: Scale) -> Iterator[str]:
    """Yield a doubt for each cell beside a value that could change what the value means.

    `written` is the value as it stands in its cell, and `scale` the one that it is read with.
    """
    for column, cell in beside:
        try:
            if column.role not in (OTHER, LIMIT):
                _require_harmless_cell(column, cell, written, scale)
        except FlavorsumError as doubt:
            yield str(doubt)


def unjudged_cells(beside: Cells) -> Iterator[str]:
    """Yield a doubt for each cell beside a value that we cannot tell to be harmless."""
    for column, cell in beside:
        is_note = column.role == COMMENT and re.fullmatch("notes?|comments?|remarks?|status", column.label)
        if (column.role is None or is_note) and not is_empty(cell) and not _is_plain_note(column, cell):
            yield f"We cannot judge the column {quoted(column.heading)}, which says {quoted(cell)}."


def _is_plain_note(column: TableColumn, cell: str) -> bool:
    is_text = not is_number(cell) or column.role == COMMENT
    return is_text and bool(_TAG.fullmatch(cell) or read_aside("", cell).is_harmless(()))


def _require_harmless_cell(column: TableColumn, cell: str, written: float, scale: Scale) -> None:
    number = number_in(cell)
    if column.role is None and (cell == UNCOMPUTED or (number and _could_change(number, written))):
        raise FlavorsumError(
            f"The column {quoted(column.heading)} is not understood, and {quoted(cell)} could be an "
            "error or a scale of the value, or the end of a range. Head it stat, syst or unit only if it is "
            f"one. {HOW_TO_IGNORE}"
        )
    if not (number and column.role == COMMENT and not number.is_scaled):
        _require_plain_words(column, cell, scale)
    if not number and not is_empty(cell):
        _require_no_condition(column, cell)


def _could_change(number: Typed, written: float) -> bool:
    """Return whether a number beside a value could be its error or scale.

    A number with its own error is another quantity, and a large one is a count or a year.
    """
    size = abs(number.value)
    is_large = size > max(_LARGEST_PERCENTAGE, 10 * abs(written)) and not math.log10(size).is_integer()
    return not number.errors and not is_large


def _require_plain_words(column: TableColumn, cell: str, scale: Scale) -> None:
    said = read_aside("", cell, may_quote_percentages=True)
    has_other_scale = any(x != scale and OTHER not in subjects for x, subjects in said.scales)
    is_error = column.role is None and re.match(r"\W*(?:±|\\pm|\+)\W*\d", cell)
    if has_other_scale or is_error or _LIMIT.match(cell) or (said.is_unclear and not said.scales):
        raise FlavorsumError(
            f"The column {quoted(column.heading)} says {quoted(cell)}, which may change the value. Write a "
            f"unit into the value or a column `unit`, and a limit as < 5e-7 (90% CL). {HOW_TO_IGNORE}"
        )


def _require_no_condition(column: TableColumn, cell: str) -> None:
    """Refuse a text that may make the value a ratio, a bin or a prediction, or that we cannot judge."""
    said = read_aside("", cell, may_quote_percentages=True)
    has_condition = said.is_relative or said.is_partial or said.is_predicted or any(decays_in(cell[:500]))
    has_range = _SUMS.search(cell) or _RANGE.search(re.sub(r"\d{4}\.\d{4,5}", "", cell))
    is_known = column.role == COMMENT or _TAG.fullmatch(cell) or quantity_named(cell)
    if has_condition or has_range or not is_known:
        raise FlavorsumError(
            f"The column {quoted(column.heading)} says {quoted(cell)}, which may make the value a ratio, a "
            "prediction or a part of the decay. A decay that it is a ratio to goes in a column "
            "`normalisation`. "
            f"{HOW_TO_IGNORE}"
        )


# Which value each error and each unit of a table belongs to.


class Owned(NamedTuple):
    """The places of a value, of its errors and units, and of the columns that nothing accounts for yet."""

    value: int
    parts: list[int]
    beside: list[int]
    doubts: list[str]


def owners(headed: list[TableColumn]) -> tuple[list[TableColumn], list[Owned]]:
    """Return the columns with the roles that their neighbours give them, and what each value owns."""
    columns = [_in_context(place, headed) for place in range(len(headed))]
    values = _places(columns, VALUE)
    owner = {i: _owner(i, columns, values) for i in _places(columns, ERROR, SCALE, EXPONENT)}
    beside = _places(columns, None, COMMENT, OTHER, LIMIT)
    found = []
    for value in values:
        parts = [i for i in owner if owner[i] == value]
        doubts = [
            _rival_values(columns[value], [columns[i] for i in values]),
            _rival_errors(columns[value], [columns[i] for i in parts]),
            _doubt(value, columns, owner, values),
        ]
        found.append(Owned(value, parts, beside, doubts))
    return columns, found


def _places(columns: list[TableColumn], *roles: str | None) -> list[int]:
    return [place for place, column in enumerate(columns) if column.role in roles]


def _rival_values(value: TableColumn, values: list[TableColumn]) -> str:
    def meaning(column: TableColumn) -> tuple[str, bool]:
        return column.quantity or BRANCHING, column.is_ratio

    rivals = [quoted(column.heading) for column in values if meaning(column) == meaning(value)]
    doubt = f"Two columns mean `value`, among {' and '.join(rivals)}. Keep one. {HOW_TO_IGNORE}"
    return doubt if rivals[1:] else ""


def _rival_errors(value: TableColumn, parts: list[TableColumn]) -> str:
    meanings = [column.side_and_source for column in parts if column.role == ERROR]
    doubt = (
        f"Two columns mean the same `error` of {quoted(value.heading)}. Keep one, or call them stat and syst."
    )
    return doubt if len(set(meanings)) < len(meanings) else ""


def _in_context(place: int, columns: list[TableColumn]) -> TableColumn:
    """Return a column, as another quantity if its heading is vague and its neighbours leave it no role."""
    column = columns[place]
    if not column.is_vague:
        return column
    is_rival_value = column.role == VALUE and _has_clear_rival(column, columns)
    is_value_of_its_own = column.role == ERROR and _has_own_error(place, columns)
    return column._replace(role=OTHER) if is_rival_value or is_value_of_its_own else column


def _has_clear_rival(column: TableColumn, columns: list[TableColumn]) -> bool:
    """Return whether a column such as "average" stands beside one such as "BR"."""
    rivals = (x for x in columns if x.role == VALUE and not x.is_vague and not x.is_ratio)
    return any((x.quantity or BRANCHING) == (column.quantity or BRANCHING) for x in rivals)


def _has_own_error(place: int, columns: list[TableColumn]) -> bool:
    """Return whether a column such as "theory" is followed by an error that the value already has."""
    given = {x.side_and_source for x in columns[:place] if x.role == ERROR}
    return any(x.role == ERROR and x.side_and_source in given for x in columns[place + 1 : place + 2])


def _owner(place: int, columns: list[TableColumn], values: list[int]) -> int | None:
    """Return the place of the quantity that an error names, or else of the one before it."""
    column = columns[place]
    if column.quantity:
        return _named_value(column.quantity, columns, values)
    only_value = values[0] if len(values) == 1 else None
    if only_value is not None and column.role != ERROR and len(_places(columns, column.role)) == 1:
        return only_value
    before = [i for i in _places(columns[:place], VALUE, OTHER, LIMIT, IGNORED, None) if columns[i].heading]
    return before[-1] if before else only_value


def _named_value(quantity: str, columns: list[TableColumn], values: list[int]) -> int | None:
    named = (i for i in values if (columns[i].quantity or quantity) == quantity != OTHER)
    return min(named, key=lambda i: columns[i].quantity is None, default=None)


def _doubt(value: int, columns: list[TableColumn], owner: dict[int, int | None], values: list[int]) -> str:
    """Return a doubt about errors or units that went to another column and that this value may lack."""
    for place, other in owner.items():
        column = columns[place]
        if column.quantity and other is not None:
            if _stands_between(place, value, other, values):
                return _unclear_owner(column, columns[value])  # it follows one value and names the next
        elif other != value and _may_lack(value, place, columns, owner, values):
            if column.quantity in (None, OTHER):
                return _unclear_owner(column, columns[value])
            return (
                f"The column {quoted(column.heading)} is about a {column.quantity}, but no heading of one is "
                f"understood. {HOW_TO_IGNORE}"
            )
    return ""


def _stands_between(place: int, value: int, other: int, values: list[int]) -> bool:
    """Return whether a column stands before `other`, with `value` as the nearest value to its left."""
    return value < place < other and value == max(x for x in values if x < place)


def _may_lack(
    value: int, place: int, columns: list[TableColumn], owner: dict[int, int | None], values: list[int]
) -> bool:
    """Return whether the error or unit at `place`, which the value does not own, could be meant for it."""
    column = columns[place]
    if column.quantity == OTHER and any(x.role == OTHER for x in columns):
        return False
    if column.role == ERROR:
        return owner[place] is None or _is_stray_error(value, place, columns, owner, values)
    if _has_unit(value, columns, owner):
        return False
    return len(values) > 1 and owner[place] in (None, values[-1])


def _has_unit(value: int, columns: list[TableColumn], owner: dict[int, int | None]) -> bool:
    return bool(columns[value].scale) or any(owner[i] == value and columns[i].role != ERROR for i in owner)


def _is_stray_error(
    value: int, place: int, columns: list[TableColumn], owner: dict[int, int | None], values: list[int]
) -> bool:
    """Return whether an error that the value lacks went to an unused column with no main error."""

    def error_labels(of: int | None) -> set[str]:
        return {columns[i].label for i in owner if owner[i] == of and columns[i].role == ERROR}

    other = owner[place]
    if other in values or error_labels(other) & {"", "statistical", "total"}:
        return False
    own = {label.partition(" ")[0] for label in error_labels(value)}
    return columns[place].label.partition(" ")[0] not in own


def _unclear_owner(column: TableColumn, value: TableColumn) -> str:
    return (
        f"It is unclear whether the column {quoted(column.heading)} belongs to {quoted(value.heading)}. Put "
        "each error and unit right after its value."
    )


# The role of each column, from its heading and from what it holds.

SAMPLE = 200  # cells of a column that decide its role
_OF_KINDS = re.compile("|type|kind|what|obs|quantity|observable|parameter|measurement|variable")
_OF_PARENTS = re.compile(
    "|parent|mother|initial(?:state)?|(?:decaying)?(?:particle|meson|baryon|hadron)|state"
)
_OF_NORMALISATIONS = re.compile(
    "(?:norm(?:ali[sz]ation|ali[sz]ing)?|denominator)(?:mode|channel|decay)?|(?:ref(?:erence)?|control)(?:mode|channel|decay)"
    "|(?:relative|normali[sz]ed|ratio)(?:to)?|wrt|withrespectto"
)


def columns_of(table: DataBlock, words: TableWords) -> list[TableColumn]:
    """Return the columns of a table, of which at least one has the decays."""
    headings = table.listed.headings if table.is_guessed or words.columns else table.header.cells
    headed = list(map(read_column, headings))
    samples = [[cell for cell in table.filled(i)[:SAMPLE] if not is_empty(cell)] for i in range(len(headed))]
    columns = [_by_content(column, cells) for column, cells in zip(headed, samples, strict=True)]
    columns = _with_process(_with_parent(columns, samples), samples)
    columns = _without_side_quantities(_without_lone_letters(_with_values(columns, samples)))
    return _as_named(columns, headed, words) if words.columns else columns


def _as_named(columns: list[TableColumn], headed: list[TableColumn], words: TableWords) -> list[TableColumn]:
    """Return the columns as the user names them. Of the others, only those that qualify a value count."""
    headings = [column.heading for column in headed]
    process, value, *errors = (
        None if name is None else place_of(name, headings)
        for name in (words.process_column, words.value_column, *words.error_columns)
    )
    named = [place for place in (process, value, *errors) if place is not None]
    if len(set(named)) < len(named):
        raise FlavorsumError("One column is named twice. Give each option its own.")
    idle = {None, COMMENT, OTHER}
    idle |= {PROCESS} if process is not None else set()
    idle |= {VALUE} if value is not None else set()
    idle |= {ERROR} if errors else set()
    found = [TableColumn(x.heading, IGNORED) if x.role in idle else x for x in columns]
    if process is not None:
        found[process] = headed[process]._replace(role=PROCESS)
    if value is not None:
        own = headed[value]
        found[value] = own._replace(role=VALUE, is_vague=False, is_limit=own.role == LIMIT)
        # The user has chosen the quantity, so no error may go to another one for its name.
        found = [
            x._replace(quantity=None) if x.role == ERROR and x.quantity == own.quantity else x for x in found
        ]
    for number, place in enumerate(filter(lambda x: x is not None, errors), 1):
        assert place is not None
        own = headed[place]
        known = (
            own if own.role == ERROR else TableColumn(own.heading, ERROR, own.scale, label=f"error {number}")
        )
        found[place] = known._replace(is_vague=False, quantity=None)
    return found


def guessed_values(table: DataBlock, columns: list[TableColumn]) -> list[int]:
    """Return the places of the columns that we do not understand, and whose numbers may be measurements."""
    samples = {i: table.filled(i)[:SAMPLE] for i, column in enumerate(columns) if column.role is None}
    whole = [place for place, cells in samples.items() if any(map(is_whole_number, cells))]
    if whole or any(column.role == VALUE for column in columns):
        return whole
    numeric = [place for place, cells in samples.items() if any(map(is_number, cells))]
    fractional = [place for place in numeric if not all(cell.isdecimal() for cell in samples[place])]
    return (fractional or numeric)[:1]


def _word(column: TableColumn) -> str:
    return re.sub(r"[^a-z]", "", split_scale(column.heading[:100])[0])


def _by_content(column: TableColumn, cells: list[str]) -> TableColumn:
    """Return a column of normalisations or of kinds as such, if its heading and its cells agree on it."""
    word = _word(column)
    if any(map(is_number, cells)) or (not cells and column.role == VALUE):
        return column
    if _OF_NORMALISATIONS.fullmatch(word) and all(map(_names_particles, cells)):
        return TableColumn(column.heading, NORMALISATION)
    if _OF_KINDS.fullmatch(word) and any(map(quantity_named, cells)) and not any(map(names_process, cells)):
        return TableColumn(column.heading, KIND)
    return column


def _names_particles(cell: str) -> bool:
    return names_process(cell) or bool(names_in(cell))


def _with_parent(columns: list[TableColumn], samples: list[list[str]]) -> list[TableColumn]:
    """Return the columns, of which one with single particles is the parent if another has the products."""
    for place, (column, cells) in enumerate(zip(columns, samples, strict=True)):
        has_other = any(x.role == PROCESS for x in columns[:place] + columns[place + 1 :])
        is_named = has_other and cells and column.role != KIND and _OF_PARENTS.fullmatch(_word(column))
        if is_named and all(len(names_in(cell) or ()) == 1 for cell in cells):
            return [*columns[:place], TableColumn(column.heading, PARENT), *columns[place + 1 :]]
    return columns


def _with_process(columns: list[TableColumn], samples: list[list[str]]) -> list[TableColumn]:
    """Return the columns, of which the first with decays is the process if no heading says so."""
    if any(column.role == PROCESS for column in columns):
        return columns
    free = [place for place, column in enumerate(columns) if column.role not in (KIND, NORMALISATION)]
    with_decays = (place for place in free if _has_decays(samples[place]))
    chosen = next(with_decays, free[0] if free else 0)
    return _changed(columns, [chosen], lambda column: column._replace(role=PROCESS))


def _has_decays(cells: list[str]) -> bool:
    return any(names_in(cell) or _has_decay(cell) for cell in cells)


def _has_decay(cell: str) -> bool:
    """Return whether a cell has an arrow that is not one between quarks, as in b → s γ."""
    return names_process(cell) and not re.match(r"\W*[bcs]\W*(?:->|→|\\to|\\right)", cell)


def _with_values(columns: list[TableColumn], samples: list[list[str]]) -> list[TableColumn]:
    """Return the columns, among which "Exp." has the values, or else "PDG" or "Limit" if no other has."""
    measured = _stand_ins(columns, samples)
    experiments = [place for place in measured if is_experiment(columns[place])]
    values = [place for place, column in enumerate(columns) if column.role == VALUE]
    if experiments and all(columns[place].is_vague for place in values):
        # Beside them, "this work" is a prediction.
        return _changed(_changed(columns, values, _set_aside), experiments, _as_values)
    if values:
        return _changed(columns, experiments, _set_aside)
    return _changed(columns, measured, _as_values) if measured else _with_limits_as_values(columns)


def _stand_ins(columns: list[TableColumn], samples: list[list[str]]) -> list[int]:
    """Return the places of the columns whose measurements serve if no column has values."""
    return [
        place
        for place, (column, cells) in enumerate(zip(columns, samples, strict=True))
        if column.role != VALUE and may_hold_values(column) and any(map(_is_measurement, cells))
    ]


def _changed(
    columns: list[TableColumn], places: list[int], change: Callable[[TableColumn], TableColumn]
) -> list[TableColumn]:
    return [change(column) if place in places else column for place, column in enumerate(columns)]


def _set_aside(column: TableColumn) -> TableColumn:
    return column._replace(role=OTHER)


def _with_limits_as_values(columns: list[TableColumn]) -> list[TableColumn]:
    return [x._replace(role=VALUE, is_limit=True) if x.role == LIMIT else x for x in columns]


def _as_values(column: TableColumn) -> TableColumn:
    if is_quoted_rate(column):
        return column._replace(role=VALUE, quantity=BRANCHING)
    return column._replace(role=VALUE, is_vague=True)


def _is_measurement(cell: str) -> bool:
    number = number_in(cell)
    return bool(number and number.errors)


def _without_lone_letters(columns: list[TableColumn]) -> list[TableColumn]:
    """Return the columns. Beside a branching fraction alone, S is more likely a significance or a factor."""
    quantities = {column.quantity or BRANCHING for column in columns if column.role == VALUE}
    has_partner = len(quantities & {S.noun, C.noun, ASYMMETRY}) > 1
    if has_partner or quantities <= {S.noun, C.noun}:
        return columns
    is_lone = (x.role == VALUE and split_scale(x.heading)[0] in ("s", "c") for x in columns)
    return [TableColumn(x.heading, None) if lone else x for x, lone in zip(columns, is_lone, strict=True)]


def _without_side_quantities(columns: list[TableColumn]) -> list[TableColumn]:
    """Return the columns. Beside other values, a lifetime or a width is some particle's, and φ any phase."""
    quantities = {column.quantity for column in columns if column.role == VALUE}
    aside = {TAU.noun, WIDTH.noun} | (set() if ALPHA.noun in quantities else {PHI.noun})
    if quantities and quantities <= aside:
        return columns
    return [_as_other(column) if column.quantity in aside else column for column in columns]


def _as_other(column: TableColumn) -> TableColumn:
    return TableColumn(column.heading, OTHER) if column.role == VALUE else column._replace(quantity=OTHER)
