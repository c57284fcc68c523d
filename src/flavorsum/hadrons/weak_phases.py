"""How the two weak phases of a Hamiltonian interfere in each of its components."""

from flavorsum.hadrons.particles import data_file
from flavorsum.model.expression import Expression, parse
from flavorsum.model.hamiltonian import Hamiltonian


def interferences(hamiltonian: Hamiltonian) -> dict[int, Expression]:
    """Im(f f′*) by twice the m, up to a common factor.

    For quarks each is ± the Jarlskog invariant, so numbers remain. Other factors stay as symbols.
    """
    import sympy

    pairs = {m: hamiltonian.factors_by_phase(m) for m in hamiltonian.components}
    products = {m: pair[0] * sympy.conjugate(pair[1]) for m, pair in pairs.items() if len(pair) == 2}
    if len(set(products.values())) < 2:
        return dict.fromkeys(products, sympy.S.One)
    parts = {m: sympy.im(_with_real_parameters(product)) for m, product in products.items()}
    ratios = {m: sympy.cancel(part / next(iter(parts.values()))) for m, part in parts.items()}
    if all(ratio.is_number and ratio.is_nonzero for ratio in ratios.values()):
        return ratios
    return {m: sympy.im(product, evaluate=False) for m, product in products.items()}


def _with_real_parameters(value: Expression) -> Expression:
    import sympy

    elements = {
        sympy.Symbol(name): parse(text) for name, text in data_file("operators")["wolfenstein"].items()
    }
    real = {symbol: sympy.Symbol(symbol.name, real=True) for symbol in sympy.symbols("lambda A rho eta")}
    return sympy.expand(value.xreplace(elements).xreplace(real))
