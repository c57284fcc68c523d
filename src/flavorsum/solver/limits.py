"""What the limits of both solvers share. All are checked by counting, before anything is enumerated."""

from flavorsum.errors import FlavorsumError

MAX_DOUBLETS = 200


def refusal(fact: str, limit: int, remedy: str) -> FlavorsumError:
    return FlavorsumError(f"{fact}, past the limit of {limit:,}. {remedy}")
