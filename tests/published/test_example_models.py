"""The example models against fits that are written out here, as a paper would, and minimised by SciPy.

Only the measured values are taken from the result.
"""

import math
import re
import shlex
import tomllib

import numpy as np
import pseudo_data
import pytest
from helpers import EXAMPLES, data_of, fit_in_limit, run
from particle import Particle
from scipy.optimize import least_squares

HBAR = 6.582119569e-22  # MeV s
ROOT2 = math.sqrt(2)
IDS = {
    "B+": 521,
    "B0": 511,
    "Bs0": 531,
    "D0bar": 421,
    "D-": 411,
    "Ds-": 431,
    "J/psi": 443,
    "K": 321,
    "K0": 311,
}
IDS |= {"pi": 211, "pi0": 111, "eta": 221, "eta'": 331, "rho": 213, "rho0": 113, "omega": 223, "phi": 333}
IDS |= {"K*": 323, "K*0": 313, "K0bar": 311}
FIXED_CKM = {"lambda": pseudo_data.LAMBDA, "A": pseudo_data.A, "rhobar": 0.16, "etabar": 0.35, "y_s": 0}


def mass(name):
    return Particle.from_pdgid(IDS.get(name) or IDS[name[:-1]]).mass


def width(process, orbital=0):
    """The width in MeV for an amplitude of 1 keV."""
    parent, first, second = map(mass, process.replace("-> ", "").split())
    momentum = (
        math.sqrt((parent**2 - (first + second) ** 2) * (parent**2 - (first - second) ** 2)) / 2 / parent
    )
    return momentum / (8 * math.pi * parent**2) * (momentum / 1000) ** (2 * orbital) * 1e-6


def value_of(text, quantities):
    """The value of a quantity, a sum or a ratio as the result writes it."""
    top, *bottom = re.split(r"(?<=\))/", text)
    sums = [sum(quantities[x] for x in re.findall(r"\w+\([^()]+\)", side)) for side in (top, *bottom)]
    return sums[0] / sums[1] if bottom else sums[0]


def own_fit(data, quantities_at, scales, starts=30):
    """The best fit with every lifetime free within its error."""
    lifetimes = [x for x in data["nuisances"] if x["name"].startswith("tau(")]

    def residuals(x):
        pulls = x[len(scales) :]
        times = {
            y["name"][4:-1]: y["value"] + pull * y["error"] for y, pull in zip(lifetimes, pulls, strict=True)
        }
        quantities = quantities_at(x[: len(scales)] * scales, times)
        own = [(value_of(y["quantity"], quantities) - y["value"]) / y["error"] for y in data["measurements"]]
        return [*own, *pulls]

    rng = np.random.default_rng(0)
    points = np.hstack([rng.normal(size=(starts, len(scales))), np.zeros((starts, len(lifetimes)))])
    best = min(
        (least_squares(residuals, x, method="lm", max_nfev=1500) for x in points), key=lambda x: x.cost
    )
    return 2 * best.cost, best.x[: len(scales)] * scales


def fitted(system, name, **options):
    return data_of(fit_in_limit(system, symmetry="SU3", model=EXAMPLES / "models" / name, **options))


def test_b_to_d_p_with_the_ratio_of_decay_constants():
    data = fitted("B0 -> D- pi+", "b_to_dp.toml", without=["eta", "eta'"], parameters=FIXED_CKM)
    matrix = pseudo_data.ckm_matrix()
    down, strange = matrix[1, 2] * matrix[0, :2]
    widths = {}

    def quantities_at(x, times):
        tree = x[0]
        colour = complex(*x[1:3])
        exchange = complex(*x[3:5])
        amplitudes = {
            "B+ -> D0bar K+": strange * 1.193 * (tree + colour),
            "B+ -> D0bar pi+": down * (tree + colour),
            "B0 -> D0bar K0": strange * 1.193 * colour,
            "B0 -> D0bar pi0": down * (colour - exchange) / ROOT2,
            "B0 -> D- K+": strange * 1.193 * tree,
            "B0 -> D- pi+": down * (tree + exchange),
            "B0 -> Ds- K+": down * exchange,
            "Bs0 -> D0bar K0bar": down * colour,
            "Bs0 -> Ds- pi+": down * tree,
        }
        widths.update({} if widths else {name: width(name) for name in amplitudes})
        return {
            f"B({k})": abs(a) ** 2 * widths[k] * times[k.split()[0]] / HBAR for k, a in amplitudes.items()
        }

    chi2, best = own_fit(data, quantities_at, np.full(5, 10.0), 5)
    assert data["chi2"] == pytest.approx(chi2, abs=0.1)
    assert data["amplitudes"][0]["modulus"]["value"] == pytest.approx(abs(best[0]), rel=2e-3)


def test_j_psi_to_v_p_in_the_quark_basis():
    """With x free, the best minimum is far from its natural value."""
    model = tomllib.loads((EXAMPLES / "models" / "jpsi_to_vp.toml").read_text("utf-8"))
    model["parameters"]["x"] = "real"
    data = data_of(fit_in_limit("J/psi -> rho0 eta", symmetry="SU3", model=model))
    widths = {}

    def quantities_at(values, times):
        g, s, r, x, mixing = values[:5]
        e = complex(*values[5:])
        amplitudes = dict.fromkeys(("rho+ pi-", "rho- pi+", "rho0 pi0"), g + e)
        amplitudes |= {
            "K*+ K-": g * (1 - s) + e * (2 - x),
            "K*0 K0bar": g * (1 - s) - e * (1 + x),
            "omega pi0": 3 * e,
        }
        shares = {"eta": (math.cos(mixing), -math.sin(mixing)), "eta'": (math.sin(mixing), math.cos(mixing))}
        for name, (light, strange) in shares.items():
            singlet = r * g * (ROOT2 * light + strange)
            amplitudes[f"rho0 {name}"] = 3 * e * light
            amplitudes[f"omega {name}"] = (g + e) * light + ROOT2 * singlet
            amplitudes[f"phi {name}"] = (g * (1 - 2 * s) - 2 * e * x) * strange + singlet
        widths.update({} if widths else {name: width(f"J/psi -> {name}", 1) for name in amplitudes})
        return {
            f"B(J/psi -> {k})": abs(a) ** 2 * widths[k] * times["J/psi"] / HBAR for k, a in amplitudes.items()
        }

    chi2, best = own_fit(data, quantities_at, np.array([5e3, 0.3, 0.3, 1, 1, 500, 500]))
    found = {x["name"]: x["value"] for x in data["parameters"]}
    assert data["chi2"] == pytest.approx(chi2, abs=0.1)
    assert (found["s"], found["x"]) == pytest.approx((best[1], best[3]), rel=0.03)


def test_b_to_p_p_with_the_ratio_of_decay_constants():
    """The electroweak penguins are left out, since ours depend on a convention once SU(3) is broken."""
    options = {"without": ["eta", "eta'"], "neglect": "EWP", "exclude": "limits", "parameters": FIXED_CKM}
    data = fitted("B0 -> K+ pi-", "b_to_pp_kaon.toml", **options)
    matrix = pseudo_data.ckm_matrix()
    r = 1.193
    half = 1 / ROOT2
    # The quark that b turns into, and the coefficients of T, C, E, P and PA.
    table = {
        "B+ -> K+ pi0": (1, -r * half, -half, 0, -r * half, 0),
        "B+ -> K+ K0bar": (0, 0, 0, 0, r, 0),
        "B+ -> K0 pi+": (1, 0, 0, 0, r, 0),
        "B+ -> pi+ pi0": (0, -half, -half, 0, 0, 0),
        "B0 -> K+ pi-": (1, -r, 0, 0, -r, 0),
        "B0 -> K+ K-": (0, 0, 0, -1, 0, -1),
        "B0 -> K0 pi0": (1, 0, -half, 0, r * half, 0),
        "B0 -> K0 K0bar": (0, 0, 0, 0, r, 1),
        "B0 -> pi+ pi-": (0, -1, 0, -1, -1, -1),
        "B0 -> pi0 pi0": (0, 0, -half, half, half, half),
        "Bs0 -> K+ K-": (1, -r, 0, -1, -r, -1),
        "Bs0 -> K0 K0bar": (1, 0, 0, 0, r, 1),
        "Bs0 -> pi+ pi-": (1, 0, 0, -1, 0, -1),
        "Bs0 -> pi+ K-": (0, -1, 0, 0, -1, 0),
    }
    quarks, *shares = np.array(list(table.values())).T
    up, charm = (matrix[row, 2].conjugate() * matrix[row, quarks.astype(int)] for row in (0, 1))
    widths = [width(name) / HBAR for name in table]
    eigenstates = {"B0 -> K0 pi0": ("K_S pi0", -1), "B0 -> K0 K0bar": ("K_S K_S", 1)}

    def quantities_at(x, times):
        diagrams = np.append(x[0], x[1::2] + 1j * x[2::2])
        first = diagrams[:5] @ shares
        second = diagrams[5:] @ shares[3:]
        pairs = zip(
            table, up * first + charm * second, up.conj() * first + charm.conj() * second, widths, strict=True
        )
        found = {}
        for name, own, conjugate, phase_space in pairs:
            parent, state = name.split(" -> ")
            total = abs(own) ** 2 + abs(conjugate) ** 2
            found[f"B({name})"] = total / 2 * phase_space * times[parent]
            found[f"A_CP({name})"] = (abs(conjugate) ** 2 - abs(own) ** 2) / total
            seen, sign = eigenstates.get(name, (state, 1))
            top = matrix[2, 2].conjugate() * matrix[2, int(parent == "Bs0")]
            found[f"S({parent} -> {seen})"] = (
                2 * (sign * top / top.conjugate() * conjugate * own.conjugate()).imag / total
            )
        return found

    chi2, _ = own_fit(data, quantities_at, np.array([5.0] * 9 + [1, 1, 0.1, 0.1]), 10)
    assert data["chi2"] == pytest.approx(chi2, abs=0.1)


@pytest.mark.parametrize(
    ("name", "more", "in_gallery"),
    [
        ("b_to_pp_factorizable", [], "χ² = 3.8 for 6"),
        ("b_to_pp_penguin", [], "Δχ² = 9.4"),
        ("d_to_pp_favoured", [], "χ² = 3.0 for 5"),
        ("d_to_pp_linear", [], "χ² = 0.0"),
        ("charmed_baryons", ["--predict", "B(Xi_c0 -> Xi- pi+)"], "7.9 σ"),
    ],
)
def test_the_other_files_run_with_the_command_that_they_begin_with(name, more, in_gallery, monkeypatch):
    monkeypatch.chdir(EXAMPLES / "models")
    text = (EXAMPLES / "models" / f"{name}.toml").read_text(encoding="utf-8").replace("\\\n#", "")
    command = re.search(r"^# +flavorsum (.*)", text, re.MULTILINE)[1]
    done = run(*shlex.split(command), *more, "--breaking", "none")
    assert done.returncode == 0, done.stderr
    assert in_gallery in " ".join(done.stdout.split())
