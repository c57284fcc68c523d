"""What must hold of `fit-amplitudes` for any two-body system. It uses the public interface, mostly.

Each check takes a `Case`. `audit.py` runs them on the whole catalogue.
"""

import json
import math
import random
import re
import tomllib
from functools import cached_property

import flavorsum as fs

NOT_FIXED = "the data do not fix it"
SMALL_PART = 0.25  # of an interval's width
MOVED_BY_SEED = 0.1  # of the half width of a 95% interval
FOR_BOUNDED_BREAKING = 12  # channels; the fit with a bound on the breaking is slow for more
NUMERICAL = 0.99  # of the convex fit's χ², whose linearisation ends at a finite accuracy
FOR_CONVEX_FIT = 45
WOLFENSTEIN = ("lambda", "A", "rhobar", "etabar")
LARGEST_IN_CHARM = 0.02  # of an A_CP over r; it takes a leading amplitude 30 times below the usual one


def data_of(result):
    return json.loads(result.render("json"))


def has_photon(process, symmetry):
    try:
        return bool(fs.derive(process, symmetry=symmetry, photon=True))
    except fs.FlavorsumError:
        return False


class Case:
    """`rename` gives a process the name of its conjugate."""

    def __init__(self, process, symmetry, rename):
        self.process = process
        self.options = {"symmetry": symmetry}
        self.for_fit = {"breaking": "none"} if hasattr(fs, "predict") else {}
        if self.for_fit and has_photon(process, symmetry):
            self.options["photon"] = True
        self.rename = rename

    def fitted(self, process=None, **options):
        return data_of(fs.fit_amplitudes(process or self.process, **self.options | self.for_fit | options))

    @cached_property
    def plain(self):
        return self.fitted()

    @cached_property
    def with_breaking(self):
        return self.fitted(breaking="fitted")

    @cached_property
    def compared(self):
        return data_of(fs.compare(self.process, phase_space=self.plain["phase_space"], **self.options))

    @property
    def has_two_phases(self):
        return any(term.get("phase") for term in self.plain["system"]["hamiltonian"]["terms"])

    @cached_property
    def alike(self):
        """The options with which the fit has no term that the rules of `compare` and `fit` leave out."""
        notes = " ".join(self.plain["notes"])
        options = {"neglect": "EWP"} if "tied to the tree" in notes else {}
        waves = {x["wave"] for x in self.plain["amplitudes"]}
        has_own_weights = len(waves) > 1 and "momentum dependence of the lowest" not in notes
        options["phase_space"] = self.plain["phase_space"] and not has_own_weights
        return options | ({"parameters": {"y_s": 0}} if "y_s" in notes else {})

    @cached_property
    def fitted_alike(self):
        return (
            self.plain
            if self.alike == {"phase_space": self.plain["phase_space"]}
            else self.fitted(**self.alike)
        )


def parts(quantity):
    """The kind, the parent and the sorted products of a single quantity, or None for anything else."""
    found = re.fullmatch(r"(\w+)\((\S+) -> ([^>]+)\)", quantity)
    return found and (found[1], found[2], tuple(sorted(found[3].split())))


def by_quantity(entries, rename=str):
    singles = ((parts(x["quantity"]), x) for x in entries)
    return {(key[0], rename(key[1]), tuple(sorted(map(rename, key[2])))): x for key, x in singles if key}


def assert_same_fit(first, second, rename=str, kinds=None):
    assert math.isclose(first["chi2"], second["chi2"], rel_tol=1e-3, abs_tol=0.1), (
        first["chi2"],
        second["chi2"],
    )
    freedom = [x["degrees_of_freedom"] - x.get("limits_counted", 0) for x in (first, second)]
    assert freedom[0] == freedom[1], freedom
    own = by_quantity(first["predictions"] + first.get("ranges", []))
    theirs = by_quantity(second["predictions"] + second.get("ranges", []), rename)
    for key in (x for x in own.keys() & theirs.keys() if kinds is None or x[0] in kinds):
        one = own[key]
        other = theirs[key]
        if one["value"] is None and {one["high"], other["high"], one["low"], other["low"]} & {1, -1}:
            continue  # an end that the search could not confirm is left open
        width = max(x["high"] - x["low"] for x in (one, other))
        is_open = one["value"] is None and 0 in (one["low"], other["low"])
        for name in ("value", "high") if is_open else ("value", "low", "high"):
            if one[name] is not None and other[name] is not None:
                assert abs(one[name] - other[name]) <= SMALL_PART * width + 1e-6 * abs(one[name]), (
                    one,
                    other,
                )


def check_the_name_and_the_seed(case):
    other = case.fitted(case.rename(case.process), **({"seed": 1} if "limits" in case.plain else {}))
    assert_same_fit(case.plain, other, case.rename, ("B", "A_CP", "S", "f_L"))


def intervals_of(data):
    """Every interval of a result, by its name."""
    found = {x["quantity"]: x for key in ("predictions", "ranges") for x in data.get(key, ())}
    for x in data.get("amplitudes") or ():
        found[f"|{x['name']}| {x['wave']}"] = x["modulus"]
        found[f"arg {x['name']} {x['wave']} from {x['phase_from']}"] = x["phase"]
    if data.get("with_breaking"):
        found |= {f"{name} with breaking": x for name, x in intervals_of(data["with_breaking"]).items()}
    return {name: x for name, x in found.items() if x}


def seed_shifts(first, second):
    """How far each interval moves between two results, over its 95% half width, and whether it says so."""
    theirs = intervals_of(second)
    ours = intervals_of(first)
    for name in ours.keys() ^ theirs.keys():  # with the other seed it is not fixed
        yield name, math.inf, bool((ours | theirs)[name].get("is_unsure"))
    for name, own in ours.items():
        other = theirs.get(name)
        ends = [(own[x], other[x]) for x in ("low95", "low", "high", "high95")] if other else []
        if ends and name.startswith("arg "):  # a phase may be a whole turn away
            ends = [(x, x + math.remainder(y - x, 360)) for x, y in ends]
        finite = [end for pair in ends for end in pair if end is not None]
        if finite and max(finite) > min(finite):
            shift = max(math.inf if (x is None) != (y is None) else abs((x or 0) - (y or 0)) for x, y in ends)
            is_said = own.get("is_unsure") or other.get("is_unsure")
            yield name, 2 * shift / (max(finite) - min(finite)), bool(is_said)


def check_the_seed(case):
    """It moves no end of an interval, with or without breaking, unless the output says that it may."""
    shifts = seed_shifts(case.with_breaking, case.fitted(breaking="fitted", seed=1))
    moved = [(name, shift) for name, shift, is_said in shifts if shift > MOVED_BY_SEED and not is_said]
    assert not moved, moved


def check_the_terms(case):
    data = case.plain
    terms = [x for key in ("measurements", "upper_bounds", "limits", "nuisances") for x in data.get(key, ())]
    assert math.isclose(
        sum((x.get("pull") or 0) ** 2 for x in terms), data["chi2"], rel_tol=1e-4, abs_tol=1e-4
    )
    assert data["starts_at_best"] >= 5, data["answers"]
    assert all(abs(x["fitted"]) < 1.001 for x in data["nuisances"] if x["name"].startswith("A_ΔΓ"))


def check_dropping_a_datum(case):
    singles = [x["quantity"] for x in case.plain["measurements"] if parts(x["quantity"])]
    for quantity in random.Random(case.process).sample(singles, min(len(singles), 1)):
        try:
            fewer = case.fitted(predict=quantity)
        except fs.FlavorsumError as error:
            assert "is measured" in str(error), error
            continue
        assert fewer["chi2"] <= case.plain["chi2"] * (1 + 1e-4) + 0.03, (quantity, fewer["chi2"])
        freedom = [x["degrees_of_freedom"] - x.get("limits_counted", 0) for x in (fewer, case.plain)]
        assert freedom[0] <= freedom[1], (quantity, freedom)


def check_the_convex_bound(case):
    size = len(case.compared["measurements"])
    if size > FOR_CONVEX_FIT:
        return
    options = case.options | case.alike
    symmetric = case.fitted_alike["chi2"]
    if case.has_two_phases:  # `bound` keeps their ratio fixed, so both fits are given an exact CKM matrix
        exact = {x["name"]: x["value"] for x in case.plain["nuisances"] if x["name"] in WOLFENSTEIN}
        options["parameters"] = options.get("parameters", {}) | exact
        symmetric = case.fitted(**options)["chi2"]
    convex = fs.bound(case.process, epsilon=0, **options)
    assert symmetric >= NUMERICAL * convex.chi2_symmetric - 0.05, (symmetric, convex.chi2_symmetric)
    if size <= FOR_BOUNDED_BREAKING and convex.chi2_symmetric > 1:
        broken = fs.fit_amplitudes(case.process, epsilon=0.1, starts=9, **options)
        assert NUMERICAL * convex.chi2(0.1) - 0.05 <= broken.chi2 <= 1.001 * symmetric + 0.05


def fitted_rates(function, data):
    """The rows that give every branching fraction and lifetime as a fit has it, and its CKM parameters."""
    best = function.minimize(starts=20)
    names = [x["quantity"] for x in data["measurements"] + data["predictions"] if parts(x["quantity"])]
    names = [name for name in names if name.startswith("B(")]
    names += [x["name"] for x in data["nuisances"] if re.fullmatch(r"tau\([^/]+\)", x["name"])]
    values = {name: function.predict(name, best.values) for name in names}
    rows = [{"quantity": name, "value": x, "error": 1e-3 * x} for name, x in values.items() if x > 1e-30]
    inputs = dict(zip(best.parameters, best.values.tolist(), strict=True))
    return rows, {name: x for name, x in inputs.items() if name in WOLFENSTEIN}


def check_the_rules_among_the_values(case):
    """Every rule holds in the symmetry limit. It can only if both commands convert a rate alike."""
    rows, inputs = fitted_rates(fs.likelihood(case.process, **case.options | case.alike), case.fitted_alike)
    rates = [x for x in rows if x["quantity"].startswith("B(")]
    if len(rates) < 2:
        return
    for row in rates:  # so that a fit which is a little over 1 in all can be typed
        row.update(value=row["value"] / 2, error=row["error"] / 2)
    options = case.options | case.alike | {"parameters": inputs | case.alike.get("parameters", {})}
    compared = data_of(fs.compare(case.process, data=rows, exclude="pdg", **options))
    for test in (x for x in compared["surviving"] or compared["comparisons"] if x["breaking"] is not None):
        has_mixed_kaons = any("K_" in x["quantity"] for x in rows) and any(
            "K0" in x for x, _ in test["terms"]
        )
        assert abs(test["breaking"]) < 5e-3 or has_mixed_kaons, test


def check_the_limits(case):
    data = case.plain
    said = " ".join(data["answers"])
    limits = {("B", *parts(f"B({x['process']})")[1:]): x.get("limit") for x in case.compared["measurements"]}
    for key, found in by_quantity(data["predictions"] + data.get("ranges", [])).items():
        assert found["low"] <= found["high"] and (key[0] != "B" or 0 <= found["low"] <= found["high"] <= 1), (
            found
        )
        assert (found.get("low95", found["low"]) <= found["low"]) and found.get("high95", 1e9) >= found[
            "high"
        ]
        assert not (limits.get(key) and found["low"] > 2 * limits[key]) or "above" in said, found
    assert all("larger than 1" not in x["reason"] for x in data["not_predicted"]) or "impossible" in said


def check_what_is_not_fixed(case):
    # A rule fixes a rate only if the waves share one phase space.
    fit = case.plain if case.alike["phase_space"] == case.plain["phase_space"] else case.fitted_alike
    unfixed = by_quantity(x for x in fit["not_predicted"] if x["reason"] == NOT_FIXED)
    for prediction in (x for x in case.compared["predictions"] if len(x["channels"]) == 1):
        assert parts(f"B({prediction['channels'][0][0]})") not in unfixed, prediction["channels"]


def check_a_refusal(case, message):
    """The reason that a fit is refused for must be true."""
    comparison = fs.compare(case.process, **case.options)
    measured = [x for x in data_of(comparison)["measurements"] if x["value"] is not None]

    def vanishes(process):
        verdict = fs.check(case.process, f"G({process}) = 0", selection_rules=True, **case.options)
        return verdict.holds_through is not None or verdict.all_orders

    if "vanishes in the symmetry limit" in message:
        assert all(vanishes(x["process"]) for x in measured), message
    elif "No branching fraction" in message:
        assert not measured or "is not used, as" in message, message
    else:
        assert "past the limit" in message, message


def check_a_natural_value(found, second_term):
    """A value is not at its physical bound, and a CP asymmetry of charm is small."""
    kind, parent, _ = parts(found["quantity"]) or (None, None, None)
    if kind == "B" and found["high"] > found["low"]:
        assert found["value"] > 0.01 * (found["high"] - found["low"]), found
    if kind == "A_CP" and second_term and re.match("D|.*_c", parent):
        assert max(-found["low"], found["high"]) < LARGEST_IN_CHARM * second_term["size"], found


def without_second_term(case):
    """χ² of all the data of a fit with a random second term, where that term and the breaking are 0."""
    is_rare = case.has_two_phases and re.match(r"B|\w+_b", case.process)
    leading = case.fitted(dominant="penguin") if is_rare else case.plain
    asymmetries = [x for x in case.fitted(cp=True, starts=5)["measurements"] if "A_CP" in x["quantity"]]
    return leading["chi2"] + sum((x["value"] / x["error"]) ** 2 for x in asymmetries)


def check_random_breaking(case):
    """It fits no worse than the limit, and an interval does not narrow by it."""
    if not case.plain["predictions"] and not case.plain["degrees_of_freedom"]:
        return
    result = case.with_breaking
    broken = result["with_breaking"]
    if broken is None:
        assert "Only the photon feeds" in " ".join(result["answers"])
        return
    if broken["chi2"] > result["chi2"] + 0.1:
        assert broken["second_term"] and broken["chi2"] <= without_second_term(case) + 0.1, broken["chi2"]
    assert 0 < broken["epsilon_low"] < broken["epsilon_high"] <= 1 and 0 < broken["epsilon"] <= 1, broken
    in_limit = {x["quantity"]: x for x in result["predictions"]}
    for found in broken["predictions"]:
        check_a_natural_value(found, broken["second_term"])
        assert found["low95"] is None or found["low95"] <= found["low"] <= found["value"] <= found["high"], (
            found
        )
        own = in_limit.get(found["quantity"])
        if own and result["chi2"] < 0.1 and found["quantity"].startswith("B("):
            assert found["high"] - found["low"] >= 0.9 * (own["high"] - own["low"]), (found, own)


def check_the_waves(case):
    """The waves of a decay make up its rate and its CP asymmetry, and (α, β, γ) is a unit vector."""
    function = fs.likelihood(case.process, **case.options)
    point = function.walkers(1, seed=0)[0]
    rates = [x["quantity"] for x in case.plain["measurements"] if parts(x["quantity"])]

    def values(decay, *kinds):
        try:
            return [function.predict(f"{kind}({decay}", point) for kind in kinds]
        except fs.FlavorsumError:  # the decay has no such quantity
            return []

    for decay in [x.partition("(")[2] for x in rates if x.startswith("B(")][:3]:
        if fractions := values(decay, "f_L", "f_par", "f_perp"):
            assert min(fractions) >= 0 and math.isclose(sum(fractions), 1), (decay, fractions)
            if asymmetries := values(decay, "A_CP", "A_CP_L", "A_CP_par", "A_CP_perp"):
                whole, *of_waves = asymmetries
                weighted = sum(f * a for f, a in zip(fractions, of_waves, strict=True))
                expected = of_waves[0] if values(decay, "S") else weighted
                assert math.isclose(expected, whole, abs_tol=1e-6), (decay, fractions, asymmetries)
        if vector := values(decay, "alpha", "beta", "gamma"):
            assert math.isclose(math.hypot(*vector), 1), (decay, vector)


def typed_table(template):
    """The lines that a model file has as comments under [amplitudes]."""
    return dict(re.findall(r'^# "(.+)" = "(.+)"$', template.partition("[amplitudes]")[2], re.MULTILINE))


def check_models(case):
    """A model that says what the symmetry says gives the plain fit, and one that says less fits no worse."""
    options = case.options | case.for_fit | case.alike
    plain = case.fitted_alike
    template = fs.model_file(case.process, **case.options)
    assert fs.likelihood(case.process, model=tomllib.loads(template), **options).parameters
    try:
        typed = fs.fit_amplitudes(case.process, model={"amplitudes": typed_table(template)}, **options)
    except fs.FlavorsumError as error:
        assert "several amplitudes" in str(error) or "forbids" in str(error), error
    else:
        is_bounded = "CKM-suppressed term is at most" in " ".join(plain["notes"])
        assert typed.chi2 < 1.001 * plain["chi2"] + 0.1, typed.chi2
        assert typed.chi2 > 0.999 * plain["chi2"] - 0.1 or is_bounded, typed.chi2
        assert typed._results.doubts.verdict == (0, (), (), (), ()), typed._results.doubts.verdict
    freed = fs.fit_amplitudes(case.process, free="first-order", starts=5, **options)
    assert freed.chi2 < 1.001 * plain["chi2"] + 0.1, freed.chi2
    if gain := freed.against_plain:
        assert math.isclose(gain.chi2, plain["chi2"], rel_tol=1e-3, abs_tol=0.1) or gain.chi2 > plain["chi2"]
        assert 0 <= gain.parameters <= plain["degrees_of_freedom"], gain


CHECKS = (
    check_the_terms,
    check_the_name_and_the_seed,
    check_dropping_a_datum,
    check_the_convex_bound,
    check_the_rules_among_the_values,
    check_the_limits,
    check_what_is_not_fixed,
    check_random_breaking,
    check_the_seed,
    check_the_waves,
    check_models,
)
