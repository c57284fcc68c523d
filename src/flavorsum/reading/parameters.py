"""A user's values for CKM parameters and other symbols."""

from collections.abc import Mapping, Sequence

from flavorsum.model.letters import GREEK_NAMES
from flavorsum.model.measurement import Measurement
from flavorsum.reading.numbers import read_parameter_value


def read_parameters(values: Mapping[str, float | str | Sequence[float]]) -> dict[str, Measurement]:
    """Return the parameters, each given as a number, a (value, error) pair or a text such as "0.2250(7)"."""
    parameters = {}
    for name, value in values.items():
        typed = read_parameter_value(
            " ± ".join(map(_in_full, value)) if isinstance(value, list | tuple) else str(value)
        )
        name = GREEK_NAMES.get(name, name)
        parameters[name] = Measurement(typed.value, *(typed.errors or (0.0, 0.0)), f"given: {name}")
    return parameters


def _in_full(number: object) -> str:
    """Return a number as text with a power of ten of its own, so that a pair is never ambiguous."""
    return f"{number:.17e}" if isinstance(number, int | float) else str(number)
