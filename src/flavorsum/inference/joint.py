"""Two likelihoods as one. They share every parameter and every datum that has the same name."""

from collections import Counter, defaultdict
from dataclasses import replace

from flavorsum.data import pdg
from flavorsum.dataset.datum import Datum, Role
from flavorsum.errors import FlavorsumError
from flavorsum.inference.likelihood import Likelihood, Part


def joint(first: Likelihood, second: Likelihood) -> Likelihood:
    """Return the sum of two likelihoods, in which no measurement counts twice."""
    second = _with_own_rows(second, first)
    parts = list(first.parts)
    for part in second.parts:
        _add_part(parts, part)
    subjects = {name for part in parts for name in part.subjects}
    terms = _merged(first.terms, second.terms, subjects)
    _require_same_inputs(first, second)
    # An input that both rest on, though neither has a datum for it alone, correlates their data.
    uses = Counter(source for datum in terms for source in datum.slopes)
    own = [{source for datum in x.terms for source in datum.slopes} for x in (first, second)]
    shared = {(source, source): 1.0 for source in own[0] & own[1] if uses[source] > 1}
    return Likelihood(
        tuple(parts),
        terms,
        {name: x for name, x in {**second.others, **first.others}.items() if name not in subjects},
        {**first.correlations, **second.correlations, **shared},
        first.freed | second.freed,
        {**first.fixed, **second.fixed},
        {**first.aliases, **second.aliases},
    )


def _with_own_rows(second: Likelihood, first: Likelihood) -> Likelihood:
    """Return the second with other sources for its user's rows, if the first has different rows so called."""

    def rows(likelihood: Likelihood) -> dict[str, set[tuple[str, float, float]]]:
        found = defaultdict(set)
        for datum in likelihood.terms:
            for source in (x for x in datum.slopes if not pdg.is_source(x)):
                found[source].add((datum.name, datum.value, datum.error))
        return found

    taken = rows(first)
    others = {source for source, own in rows(second).items() if taken.get(source, own) != own}

    def renamed(source: str) -> str:
        return f"{source} of likelihood {len(first.terms)}" if source in others else source

    terms = (
        replace(x, slopes={renamed(key): slope for key, slope in x.slopes.items()}) for x in second.terms
    )
    correlations = {(renamed(a), renamed(b)): value for (a, b), value in second.correlations.items()}
    return replace(second, terms=tuple(terms), correlations=correlations)


def _add_part(parts: list[Part], new: Part) -> None:
    for place, old in enumerate(parts):
        if _is_same_model(old, new):
            # If either measures α, the waves have their own weights for both.
            model = max(old.model, new.model, key=lambda x: x.forms.weights.are_separated)
            parts[place] = Part(model, {**old.subjects, **new.subjects}, {**old.sizes, **new.sizes})
            return
        if common := sorted(old.subjects.keys() & new.subjects.keys()):
            raise FlavorsumError(
                f"Both likelihoods give {common[0]}, from different amplitudes. Leave that channel out of "
                "one of them with `without`."
            )
    parts.append(new)


def _is_same_model(first: Part, second: Part) -> bool:
    def traits(part: Part) -> tuple[object, ...]:
        model = part.model
        weights = model.kinematics.divides_phase_space, model.forms.weights.is_given
        terms = [(term.parameters, term.values) for term in model.terms]
        factors = model.further_factors, model.channel_scales, model.penguin_scales, model.mixing
        return model.table.system, weights, model.forms.weights.units, terms, factors

    return traits(first) == traits(second)


def _merged(first: tuple[Datum, ...], second: tuple[Datum, ...], subjects: set[str]) -> tuple[Datum, ...]:
    """Return the data of both. One from outside a system is a plain measurement if the other gives it."""
    known: dict[object, Datum] = {}
    for datum in (*first, *second):
        if datum.role is Role.NUISANCE and datum.name.partition("/")[0] in subjects:
            datum = replace(datum, role=Role.MEASUREMENT)
        key = frozenset(datum.slopes), frozenset(datum.expression.free_symbols)
        if key not in known or (datum.gives and not known[key].gives):
            known[key] = datum
    return tuple(known.values())


def _require_same_inputs(first: Likelihood, second: Likelihood) -> None:
    def given(likelihood: Likelihood) -> dict[str, tuple[float, float]]:
        measured = {x.name: (x.value, x.error) for x in likelihood.terms if x.role is Role.NUISANCE}
        return {name: (value, 0.0) for name, value in likelihood.fixed.items()} | measured

    theirs = given(second)
    for name, own in given(first).items():
        if theirs.get(name, own) != own:
            raise FlavorsumError(
                f"The two likelihoods share {name}, but one has {own[0]:g} ± {own[1]:g} for it and the other "
                f"{theirs[name][0]:g} ± {theirs[name][1]:g}. Give both the same value."
            )
