import pytest

import flavorsum as fs
from flavorsum.exact.sampled import RuleSearch, SampledSpace

QUARTET = "G(3/2 -> 3/2) - G(-3/2 -> -3/2) = {}*(Γ(1/2 -> 1/2) - |A(-1/2 -> -1/2)|^2)"


def test_five_triplets_have_a_rule_beyond_the_multipoles():
    rules = fs.derive("0 -> 5x1").rate_rules(1)
    assert [rule.origin.split(",")[0] for rule in rules] == ["inclusive"] * 5 + ["null space"]
    assert rules.certified
    assert max(abs(float(value)) for _, value in rules[5].terms) < 10


def test_above_the_limit_nothing_is_claimed():
    result = fs.derive("0 -> 5x1", certify=10)
    assert (len(result.rate_rules(1)), result.rate_rules(1).certified) == (5, False)
    text = result.render(show="rates")
    assert "not certified" in text
    assert "No rule holds" not in text


@pytest.mark.parametrize("options", [{}, {"certify": 10}, {"rates": "squaring"}])
def test_an_order_shown_alone_says_if_it_may_be_incomplete(options):
    text = fs.derive("0 -> 5x1", **options).rate_rules(1).render()
    assert ("not certified complete" in text) == bool(options)


def test_the_quartet_has_a_second_order_rule():
    result = fs.derive("3/2 -> 3/2")
    assert result.rate_rules(2).to_sympy("paired").tolist() == [[1, -3]]
    assert result.rate_rules(2)[0].origin == "inclusive, rank 3 on the initial quartet"
    assert [result.check(QUARTET.format(k)).holds_through for k in (3, 9)] == [2, 0]
    assert result.check("Δ(3/2 -> 3/2) − 9Δ(1/2 -> 1/2)").holds_through == 0


def test_the_output_says_what_squaring_misses():
    assert "b = 2: 2 rules, certified complete; 2 beyond squaring" in str(
        fs.derive("Bs0bar -> D0 Xi*- Omegabar+")
    )


def test_coefficients_beyond_64_bits():
    """The one rule of highest order among the masses of a multiplet is its highest finite difference."""
    import math

    result = fs.derive("35 -> 35")
    (rule,) = result.amplitude_rules(69)
    expected = {
        i: (-1) ** (m := int(c.m_initial[0]) + 35) * math.comb(70, m) for i, c in enumerate(result.channels)
    }
    assert dict(rule.terms) == expected
    assert dict(result.rate_rules(69)[0].terms) == expected
    assert result.amplitude_rules(69).to_scipy().toarray()[0] == pytest.approx(
        list(map(float, expected.values()))
    )


def test_null_vectors_too_large_for_one_prime():
    import numpy as np

    big = 10**30 + 57
    space = np.array([[1, 0, big], [0, 7, -(big**2)]], object)
    (rule,) = RuleSearch().annihilator(
        SampledSpace(3, lambda field, size: field.matmul(field.random(size, 2), space))
    )
    assert rule.tolist() == [-7 * big, big**2, 7]


@pytest.mark.parametrize(
    ("relation", "order"),
    [
        ("G(D0 -> K- pi+) - G(D0 -> K+ pi-)", 0),
        ("-G(D0 -> K- pi+) + 2G(D0 -> K+ K-) + 2 G(D0 → π⁺π⁻) = G(D0 -> pi- K+) + O(ε²)", 1),
        ("G(D0 -> K- pi+) = G(D0 -> K+ K-)", None),
        ("A(D0 -> K- pi+) == sqrt(2)*A(D0 -> K+ K-)", 0),
        ("A(D0 -> K- pi+) = 1.41421356237*A(D0 -> K+ K-)", None),
        ("(1 + √2)*(A(D0 -> K- pi+) - A(D0 -> K+ pi-))", 0),
        ("s(D0 -> K- pi+) = √2 s(D0 -> K+ K-)", 1),
        ("1999999943*1999999927*A(D0 -> K- pi+)", None),
    ],
)
def test_check(relation, order):
    assert fs.check("D0 -> P+ P-", relation).holds_through == order


def test_printed_rules_can_be_pasted_into_check():
    result = fs.derive("D0 -> eta gamma")
    for rule in [*result.amplitude_rules(1), *result.rate_rules(1)]:
        assert result.check(rule.render(ascii=True)).holds_through == 1
    assert result.check("A(D0 -> eta gamma) = A(D0 -> eta' gamma)").holds_through is None


def test_check_names_a_phase_that_would_mend_a_relation():
    verdict = fs.check("D0 -> P+ P-", "A(D0 -> K+ K-) + A(D0 -> pi+ pi-)")
    assert (verdict.holds_through, verdict.holds_through_if_flipped, len(verdict.flip)) == (None, 0, 1)
    assert fs.check("D0 -> P+ P-", "A(D0 -> K+ K-) + 2 A(D0 -> pi+ pi-)") == fs.Verdict(None)


@pytest.mark.parametrize(
    ("relation", "cause"),
    [
        ("A(D0 -> K- pi+) - G(D0 -> K+ pi-)", "one kind"),
        ("G(D0 -> K- pi+) = 1", "not a linear combination"),
        ("G(D0 -> K- pi+)*G(D0 -> K+ pi-) = x", "'x' has no value"),
        ("G(D0 -> K- pi+)/lambda^2", "CKM-free"),
        ("G(D0 -> K- rho+)", "no channel"),
        ("G(D0 -> K- pi+) - G(D0 -> pi+ K-)", "cancel identically"),
        ("CP(D0 -> K+ K-)", "two"),
    ],
)
def test_bad_relations(relation, cause):
    with pytest.raises(fs.FlavorsumError, match=cause):
        fs.check("D0 -> P+ P-", relation)


def test_rules_too_long_to_lift_leave_the_order_uncertified(monkeypatch):
    monkeypatch.setattr("flavorsum.solver.pairs.limits.MAX_PRIMES", 1)
    result = fs.derive("0 -> 5x2")
    assert [result.rate_rules(b).certified for b in range(4)] == [True, False, True, False]
    assert "null space" not in {rule.origin for rule in result.rate_rules(1)}
