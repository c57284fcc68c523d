"""The quantities outside a system that its channels may have been measured against."""

from collections import defaultdict
from functools import lru_cache
from itertools import product

from flavorsum.data import pdg
from flavorsum.dataset.dataset import Dataset
from flavorsum.dataset.modes import listed_as_seen, listed_cp_asymmetries, listed_fractions
from flavorsum.model.measurement import Estimate, Factor, Found
from flavorsum.model.quantity import A_CP, B, Quantity


def anchor(estimate: Estimate) -> Factor:
    """Return the factor by which an estimate is recognised where others were measured against it."""
    return estimate.as_product().powers[0][0]


@lru_cache(maxsize=2)
def references_of(dataset: Dataset) -> dict[Factor, list[Quantity]]:
    """Return the quantities outside the system on which one of its values rests, by their anchor."""
    every = [*dataset.known.values(), *dataset.matched.sums.values(), *dataset.lifetimes.values()]
    known = [x for x in every if isinstance(x, Estimate)]
    needed = {factor for x in known for factor in x.factors - {anchor(x)}}
    references = defaultdict(list)
    for quantity, whole in _candidates(dataset, known).items():
        found = dataset.remainder(whole)
        if not isinstance(found, Estimate) or anchor(found) not in needed:
            continue
        if not dataset.values.subjects.observed(quantity):
            references[anchor(found)].append(quantity)
    return dict(references)


def _candidates(dataset: Dataset, known: list[Estimate]) -> dict[Quantity, Found]:
    """Return the quantities in the user's formulas, and all that is listed for some parents.

    These are the system's, and any other with a decay on which a `known` value rests.
    """
    values = dataset.values
    candidates = {x: values.of(x) for row in dataset.user.formulas for x in row.formula.quantities.values()}
    parents = dict.fromkeys(decay.parent for decay in dataset.decays.values())
    sources = sorted({x.source for estimate in known for x in estimate.inputs if pdg.is_source(x.source)})
    own = {name for parent in parents for name in pdg.entries(parent)}
    foreign = [name for source in sources if (name := source.split()[-1]) not in own]
    parents |= dict.fromkeys(parent for name in foreign for parent in pdg.parents_of(name))
    tables = (B, listed_as_seen), (B, listed_fractions), (A_CP, listed_cp_asymmetries)
    for parent, (kind, table) in product(parents, tables):
        for states, found in table(parent).items():
            if len(states) == 1:
                quantity = Quantity(kind, (parent.name,), min(states))
                candidates.setdefault(quantity, values.current(found, parent.name, states))
    return candidates


def normalisations(dataset: Dataset) -> list[Quantity]:
    """Return the quantities outside the system whose new value would move one of its channels."""
    return [quantity for quantities in references_of(dataset).values() for quantity in quantities]
