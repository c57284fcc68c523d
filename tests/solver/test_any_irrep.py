"""Multiplets with Dynkin labels, against irreps that are cut out of explicit generators."""

import json

import brute_force_su3 as brute
import numpy as np
import pytest
from helpers import rank
from scipy import sparse

import flavorsum as fs
from flavorsum.core.multiplet import SHAPES

OCTET = ["K+", "K0", "pi+", "pi0", "pi-", "eta8", "K0bar", "K-"]


def names(p, q):
    return [f"X{p}{q}_{i}" for i in range((p + 1) * (q + 1) * (p + q + 2) // 2)]


def brute_irrep(p, q):
    """All that lowering makes of u…u s̄…s̄, with each weight split by the isospin operator."""
    word = "u" * p + "S" * q
    space = {pair: matrix.toarray() for pair, matrix in brute.generators(word).items()}
    span = brute.vector(**{word: 1})[None]
    while len(span) < len(names(p, q)):
        _, sizes, axes = np.linalg.svd(np.vstack([span, span @ space[1, 0].T, span @ space[2, 1].T]), False)
        span = axes[sizes > 1e-9]
    isospin = (space[0, 0] - space[1, 1]) / 2
    # The top of each isospin multiplet is lowest in this, in the order of falling Y and then falling I.
    order = 1e4 * space[1, 0] @ space[0, 1] + 100 * space[2, 2] - isospin
    values, vectors = np.linalg.eigh(span @ order @ span.T)
    states = []
    for state in (vectors.T @ span)[values < 1e3]:
        while np.linalg.norm(state) > 1e-9:
            states.append(state / np.linalg.norm(state))
            state = space[1, 0] @ states[-1]
    return np.array(states), space


def dense(tensor):
    def word(entry):
        return "".join("uds"[x] for x in entry.quarks) + "".join("UDS"[x] for x in entry.antiquarks)

    return brute.vector(**{word(entry): entry.coefficient for entry in tensor})


@pytest.mark.parametrize(
    ("labels", "products"), [((2, 1), ["D0bar", "pi+"]), ((1, 2), ["D+", "pi+"]), ((2, 2), ["p", "pi+"])]
)
def test_every_rule_is_true_and_none_is_missing(labels, products, monkeypatch, tmp_path):
    own = fs.Multiplet("X", names(*labels), shape=labels)
    states, space = brute_irrep(*labels)
    overlaps = np.array([dense(state.tensor) for state in own.states]) @ states.T
    assert abs(overlaps) == pytest.approx(np.eye(len(states)), abs=1e-9)
    states = overlaps @ states  # the sign of each isospin multiplet is a convention
    found = names(*labels), {pair: sparse.csr_matrix(states @ x @ states.T) for pair, x in space.items()}
    monkeypatch.setattr(brute, "MULTIPLETS", [*brute.MULTIPLETS, found])
    path = tmp_path / "system.toml"
    path.write_text(
        f'initial = ["X"]\nfinal = {json.dumps(products)}\nhamiltonian = 0\n[multiplets]\n'
        f"X = {{ shape = {list(labels)}, members = {json.dumps(names(*labels))} }}"
    )
    result = fs.derive(path)
    for kind in ("amplitude", "rate"):
        for b in range(3):
            values = brute.observables(result, kind, b, [{"": 1}])
            rules = getattr(result, f"{kind}_rules")(b).to_scipy().toarray()
            assert abs(values @ rules.T).max(initial=0) < 1e-7
            assert rank(rules) == len(result.channels) - np.linalg.matrix_rank(values, tol=1e-7)
    result.save(tmp_path / "saved.json")
    assert fs.derive(tmp_path / "saved.json").system == result.system
    assert f"dimension {len(states)}" in result.render()


@pytest.mark.parametrize(
    ("shape", "labels"),
    {
        "triplet": (1, 0),
        "antisextet": (0, 2),
        "octet": (1, 1),
        "decuplet": (3, 0),
        "antidecuplet": (0, 3),
    }.items(),
)
def test_the_standard_shapes_have_the_same_states_and_signs(shape, labels):
    members = names(*labels)
    assert len(members) == len(SHAPES[shape])
    named, labelled = (fs.Multiplet("X", members, shape=x).states for x in (shape, labels))
    assert [set(x.tensor) for x in named] == [set(x.tensor) for x in labelled]


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        ([5, 4], "past the limit"),
        ([10**9, 1], "past the limit"),
        ([2, 1], "15 names"),
        ([1, -1], "two Dynkin"),
        ([1.0, 1], "two Dynkin"),
        ([1], "two Dynkin"),
    ],
)
def test_bad_labels(shape, cause):
    with pytest.raises(fs.FlavorsumError, match=cause):
        fs.Multiplet("X", OCTET, shape=shape)
