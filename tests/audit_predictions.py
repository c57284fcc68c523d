"""What must hold of `predict` for any decay. `audit.py` runs this on the catalogue."""

import json

import flavorsum as fs

REFUSALS = ("vanishes in the symmetry limit", "is closed", "past the limit", "couples to electric charge")
ROWS = {"B": (1e-4, 1e-5), "A_CP": (0.01, 0.01), "S": (0.3, 0.05), "f_L": (0.6, 0.05)}
POLARISATION = 0.3, 0.05
STARTS = 5  # whether the data fix a quantity does not depend on the search


def data_of(result):
    return json.loads(result.render("json"))


def check_the_answers(data):
    for found in data["predictions"]:
        least = 0 if found["quantity"].startswith(("B(", "f_L(")) else -1
        most = float("inf") if ")/" in found["quantity"] else 1
        assert least <= found["low"] <= found["high"] <= most or found["quantity"].startswith("phi("), found
        assert found["value"] is None or found["low"] <= found["value"] <= found["high"], found
    assert all(len(x["would_fix"]) <= 3 for x in data["not_predicted"]), data["not_predicted"]


def advice_followed(what):
    """How often a quantity had advice. Each time, made-up rows for that must let the data fix it."""
    try:
        data = data_of(fs.predict(what, starts=STARTS))
    except fs.FlavorsumError as error:
        assert any(text in str(error) for text in REFUSALS), (what, error)
        return 0
    check_the_answers(data)
    advised = [x for x in data["not_predicted"] if x["would_fix"]][:2]
    for missing in advised:
        figures = (ROWS.get(name.partition("(")[0], POLARISATION) for name in missing["would_fix"])
        rows = [
            {"quantity": name, "value": value, "error": error}
            for name, (value, error) in zip(missing["would_fix"], figures, strict=True)
        ]
        result = fs.predict(what, data=rows, starts=STARTS)
        reason = result.not_predicted.get(missing["quantity"], "")
        # Made-up values may be impossible together, but they are no longer too few.
        assert not result.unmatched_rows and "do not fix" not in reason, (
            missing,
            result.unmatched_rows,
            reason,
        )
    return len(advised)
