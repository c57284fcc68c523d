"""Elimination in floats is exact, and results do not depend on the threads."""

import flint
import numpy as np
import pytest
from helpers import run_apart
from hypothesis import given
from hypothesis import strategies as st

import flavorsum as fs
from flavorsum.exact.elimination import Echelon, max_terms, minus_product
from flavorsum.exact.linear import product
from flavorsum.exact.modular import fields
from flavorsum.exact.sampled import RuleSearch, SampledSpace

PRIME = next(fields()).prime


@pytest.mark.parametrize("terms", [max_terms(PRIME), max_terms(PRIME) + 1, 5 * max_terms(PRIME)])
def test_the_largest_residues_at_the_bound(terms):
    """Odd products of one sign, whose sum would lose its last bit beyond 2⁵³."""
    edge = PRIME // 2
    left = np.full((3, terms), float(edge))
    right = np.full((terms, 3), float(-edge))
    found = minus_product(np.full((3, 3), float(edge + 1)), left, right, PRIME)
    assert set(found.astype(int).ravel() % PRIME) == {(edge + 1 + terms * edge**2) % PRIME}
    assert abs(found).max() <= edge + 1


@pytest.mark.parametrize("size", [2**26 - 1, 2**26 + 1, 2**40 + 1])
def test_integer_products_on_both_sides_of_the_bound(size):
    left = np.array([[size, size - 2, 1]])
    right = np.array([[size], [size + 2], [1]])
    assert product(left, right).tolist() == [[2 * size**2 - 3]]


@given(st.integers(1, 70), st.integers(1, 70), st.integers(0, 70), st.integers(0, 999))
def test_echelon_forms_against_flint(height, width, rank, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-1, 2, (height, rank)) @ (
        rng.integers(-9, 9, (rank, width)) * (rng.random(width) < 0.8)
    )
    ours = Echelon.empty(width, PRIME).extended(next(fields()).floats(matrix))
    full = np.zeros((ours.rank, width), int)
    full[np.arange(ours.rank), ours.pivots] = 1
    full[:, ours.free] = ours.rows.astype(int) % PRIME
    reduced, expected_rank = flint.nmod_mat(matrix.tolist(), PRIME).rref()
    assert full[ours.pivots.argsort()].tolist() == [
        list(map(int, row)) for row in reduced.tolist()[:expected_rank]
    ]
    assert flint.nmod_mat(matrix[ours.sources].tolist() or [[0]], PRIME).rank() == expected_rank


def test_an_unlucky_prime_gives_no_false_rule():
    generators = np.array([[1, 0, 1], [0, PRIME, PRIME]])
    space = SampledSpace(3, lambda field, size: field.matmul(field.random(size, 2), generators))
    assert RuleSearch().annihilator(space).tolist() == [[-1, -1, 1]]


def test_poor_cheap_samples_are_made_up_for():
    space = SampledSpace(
        90, lambda field, size: field.random(size, 90), lambda field, size: np.ones((size, 90), int)
    )
    assert RuleSearch().nullity_bound(space, 0) == 0


def test_the_number_of_threads_changes_nothing():
    arguments = ("derive", "D0 -> 4pi0", "--format", "json")
    one, four = (run_apart(*arguments, OPENBLAS_NUM_THREADS=n, OMP_NUM_THREADS=n).stdout for n in "14")
    assert one == four != ""


@pytest.mark.parametrize(("system", "hamiltonian"), [("0 -> 16x1/2", "0+1"), ("0 -> 4x6", "0+1")])
def test_long_work_is_refused_with_its_estimate(system, hamiltonian):
    with pytest.raises(fs.FlavorsumError, match=r"would take about .* minutes and .* GB"):
        fs.count(system, hamiltonian=hamiltonian)


def test_merged_channels_count_towards_the_limit():
    assert fs.count("0 -> 14x1/2", hamiltonian=1, exchange="symmetric")[0] == 3


def test_a_large_output_is_announced():
    from flavorsum.reports.display import Display
    from flavorsum.reports.rules.export import announcement

    large, small = (fs.derive(f"0 -> {n}x1/2")._solver for n in (20, 16))
    assert "about 1,4" in announcement(large, "json", Display())
    assert announcement(small, "json", Display()) is None


def test_progress_has_a_total():
    reports = []
    fs.derive("D0 -> 4pi0", progress=lambda *report: reports.append(report)).render()
    assert reports and all(0 <= done <= total for _, done, total in reports)
