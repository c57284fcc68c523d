"""Numerical CKM factors."""

import cmath
from collections.abc import Callable, Container, Iterable, Mapping
from functools import cache, cached_property

from flavorsum.core.dual import Evaluation, Value, exp, phase
from flavorsum.core.expression import Expression
from flavorsum.core.measurement import Measurement
from flavorsum.errors import FlavorsumError, quoted, suggestion

# A. Ceccucci, Z. Ligeti and Y. Sakai, "CKM Quark-Mixing Matrix", Review of Particle Physics (2024).
SOURCE = "PDG 2024 CKM review, eq. 12.26"
DEFAULTS = {
    "lambda": Measurement(0.22501, 0.00068, 0.00068, f"{SOURCE}, lambda"),
    "A": Measurement(0.826, 0.016, 0.015, f"{SOURCE}, A"),
    "rhobar": Measurement(0.1591, 0.0094, 0.0094, f"{SOURCE}, rhobar"),
    "etabar": Measurement(0.3523, 0.0073, 0.0071, f"{SOURCE}, etabar"),
}
_APEX = ("lambda", "A", "rhobar", "etabar")
_NEEDS = {
    "V_ud": ("lambda",),
    "V_us": ("lambda",),
    "V_cd": ("lambda",),
    "V_cs": ("lambda",),
    "V_cb": ("lambda", "A"),
    "V_tb": ("lambda", "A"),
}
_ELEMENTS = frozenset(f"V_{up}{down}" for up in "uct" for down in "dsb")
ANGLES = ("alpha", "beta", "gamma")
_NEEDS |= dict.fromkeys(("V_ub", "V_td", "V_ts", "rho", "eta", *ANGLES), _APEX)
_ROUNDING = 1e-12
_SMALLEST = 1e-5  # of λ; a smaller one is lost in rounding


def _symbols(factors: Iterable[Expression]) -> list[str]:
    return sorted({symbol.name for factor in factors for symbol in getattr(factor, "free_symbols", ())})


def is_known(name: str) -> bool:
    """Return whether the CKM matrix gives a symbol its value."""
    return name in _NEEDS or name in DEFAULTS


def require_known(given: Iterable[str], factors: Iterable[Expression]) -> None:
    known = [*_symbols(factors), *DEFAULTS]
    for name in given:
        if name not in known:
            raise FlavorsumError(f"{quoted(name)} is no parameter of this system.{suggestion(name, known)}")


def parameters_of(factors: list[Expression], given: Mapping[str, Measurement]) -> dict[str, Measurement]:
    """Return the inputs that the factors depend on: the user's where given, otherwise the defaults."""
    symbols = _symbols(factors)
    known = DEFAULTS | dict(given)
    needed = [
        name
        for symbol in symbols
        for name in ((symbol,) if symbol in given else _NEEDS.get(symbol, (symbol,)))
    ]
    for name in set(needed) - known.keys():
        raise FlavorsumError(
            f"The symbol {quoted(name)} has no value. Give one with --parameter {name}=VALUE."
        )
    inputs = {name: known[name] for name in needed}
    _require_possible({name: x.value for name, x in inputs.items()})
    return inputs


def _require_possible(values: Mapping[str, float]) -> None:
    """Refuse parameters that give no unitary matrix, or one in which a term of a Hamiltonian vanishes."""
    if not _SMALLEST < values.get("lambda", 0.5) < 1:
        raise FlavorsumError(
            f"lambda = {values['lambda']:g} must lie between 0 and 1, and above {_SMALLEST:g}."
        )
    for name in (x for x in _ELEMENTS & values.keys() if abs(values[x]) < _SMALLEST**3):
        raise FlavorsumError(f"{name} must not be 0. To leave out its term, use --dominant.")
    matrix = Matrix({name: x for name, x in values.items() if name in DEFAULTS})
    if "A" in values and not _SMALLEST**2 < matrix.s23 < 1:
        raise FlavorsumError(f"A = {values['A']:g} must be clear of 0, and A λ² below 1.")
    if "rhobar" in values and not _SMALLEST**3 < abs(matrix.corner) < 1:
        raise FlavorsumError("rhobar and etabar must make |V_ub| clear of 0, and below 1.")


class Matrix:
    """The one CKM matrix of all commands. It is exactly unitary, and its parameters may be `Dual` numbers.

    An element among the parameters sets its modulus. If alpha or gamma is among them, the phase of V_ub
    alone is turned until that angle has the given value.
    """

    def __init__(self, parameters: Mapping[str, Value]) -> None:
        self._parameters = parameters
        self.evaluated = Evaluation(self.symbol)

    def symbol(self, name: str) -> Value:
        """Return an element, an angle of the unitarity triangle in radians, or a parameter."""
        if name in _ELEMENTS:
            return self._element(name)
        if name in self._parameters or name in DEFAULTS:
            return self._parameter(name)
        if name in ANGLES:
            return self._turned_angle(name)
        unbarred = self._apex / self._c12
        return {"rho": unbarred.real, "eta": unbarred.imag}[name]

    def _parameter(self, name: str) -> Value:
        return self._parameters[name] if name in self._parameters else DEFAULTS[name].value

    def _element(self, name: str) -> Value:
        element = self._unitary(name)
        if name in self._parameters:
            element = element * abs(self._parameters[name]) / abs(element)
        for angle, sign in (("alpha", 1), ("gamma", -1)) if name == "V_ub" else ():
            if angle in self._parameters:
                return element * exp(1j * sign * (self._parameters[angle] - self._angle(angle)))
        return element

    def _turned_angle(self, name: str) -> Value:
        """Return an angle that is no parameter. Alpha and gamma make up for each other's turn."""
        other = {"alpha": "gamma", "gamma": "alpha"}.get(name)
        if other is None or other not in self._parameters:
            return self._angle(name)
        return self._angle(name) + self._angle(other) - self._parameters[other]

    def _angle(self, name: str) -> Value:
        up, charm, top = (self._unitary(f"V_{q}d") * self._unitary(f"V_{q}b").conjugate() for q in "uct")
        sides = {"alpha": (top, up), "beta": (charm, top), "gamma": (up, charm)}[name]
        return phase(-sides[0] / sides[1])

    def _unitary(self, name: str) -> Value:
        """Return an element in the standard parametrisation, in which `corner` is s13 e^(iδ)."""
        s12 = self._s12
        c12 = self._c12
        s23 = self.s23
        c23 = self._c23
        corner = self.corner
        formulas: dict[str, Callable[[], Value]] = {
            "V_ud": lambda: c12 * self._c13,
            "V_us": lambda: s12 * self._c13,
            "V_ub": corner.conjugate,
            "V_cd": lambda: -s12 * c23 - c12 * s23 * corner,
            "V_cs": lambda: c12 * c23 - s12 * s23 * corner,
            "V_cb": lambda: s23 * self._c13,
            "V_td": lambda: s12 * s23 - c12 * c23 * corner,
            "V_ts": lambda: -c12 * s23 - s12 * c23 * corner,
            "V_tb": lambda: c23 * self._c13,
        }
        return formulas[name]()

    @cached_property
    def _s12(self) -> Value:
        return self._parameter("lambda")

    @cached_property
    def s23(self) -> Value:
        return self._parameter("A") * self._s12**2

    @cached_property
    def _c12(self) -> Value:
        return (1 - self._s12**2) ** 0.5

    @cached_property
    def _c23(self) -> Value:
        return (1 - self.s23**2) ** 0.5

    @cached_property
    def _c13(self) -> Value:
        return (1 - abs(self.corner) ** 2) ** 0.5

    @cached_property
    def _apex(self) -> Value:
        return self._parameter("rhobar") + 1j * self._parameter("etabar")

    @cached_property
    def corner(self) -> Value:
        top = self._s12 * self.s23 * self._c23 * self._apex
        return top / (self._c12 * (1 - self.s23**2 * self._apex))


def in_two_generations(factor: Expression, given: Container[str]) -> Expression:
    """Return a factor in terms of λ alone, if it has no element that is `given` or of the third generation.

    That neglects under 0.1% of it, and keeps the error of λ as its only one.
    """
    symbols = _symbols([factor])
    if not symbols or any(name in given or name not in _cabibbo_block() for name in symbols):
        return factor
    return factor.xreplace({x: _cabibbo_block()[x.name] for x in factor.free_symbols})


@cache
def _cabibbo_block() -> dict[str, Expression]:
    import sympy

    sine = sympy.Symbol("lambda")
    cosine = sympy.sqrt(1 - sine**2)
    return {"V_ud": cosine, "V_us": sine, "V_cd": -sine, "V_cs": cosine}


def value(factor: Expression, parameters: Mapping[str, complex]) -> complex:
    return complex(Matrix(parameters).evaluated(factor))


def modulus_squared(factor: Expression, parameters: Mapping[str, float]) -> float:
    """Return |f|², which must be a number that a rate can be divided by."""
    number = value(factor, parameters)
    if not number or not cmath.isfinite(number):
        raise FlavorsumError(
            f"The CKM factor {factor} is {number} for these parameters, so it cannot be divided out."
        )
    return abs(number) ** 2


def real_value(expression: Expression, parameters: Mapping[str, float]) -> float:
    """Return the value of an expression that must be real."""
    number = value(expression, parameters)
    if abs(number.imag) > _ROUNDING * abs(number):
        raise FlavorsumError(f"{expression} is complex. Write a modulus as in |V_ub|.")
    return number.real


def interference(first: Expression, second: Expression, parameters: Mapping[str, float]) -> float:
    """Return Im(f f′*)."""
    product = value(first, parameters) * value(second, parameters).conjugate()
    return product.imag if abs(product.imag) > _ROUNDING * abs(product) else 0.0
