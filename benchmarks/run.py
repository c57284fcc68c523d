"""Time and peak memory of flavorsum against its targets. Each case runs in a process of its own.

    python benchmarks/run.py [--peer PATH/TO/FlaSR.py] [--baseline PYTHON] [--eos PYTHON] [--only WORD]

A time is the best of several runs with cold caches and libraries already imported, except for whole
commands, where it is the median from start to exit. Peak memory is that of the largest process.
"""

import argparse
import importlib.util
import json
import os
import platform
import re
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

EXAMPLE = str(Path(__file__).parent.parent / "examples" / "d0_to_pp.toml")
COMMAND = ["-m", "flavorsum"]
IMPORT = ["-c", "import numpy, sympy"]


class Case(NamedTuple):
    title: str
    job: str
    argument: object
    repeats: int
    target: str = ""
    beside_baseline: bool = False


def amplitudes(spins: str) -> str:
    import flavorsum as fs

    result = fs.derive(f"0 -> {spins}")
    matrices = [result.amplitude_rules(b).to_scipy(basis="paired") for b in range(len(result.counts()))]
    return f"{sum(matrix.nnz for matrix in matrices):,} coefficients"


def fill(size: int) -> str:
    import numpy as np

    arrays = np.full(size, 1.0), np.full(size, 1, np.int32)
    return f"{sum(array.nbytes for array in arrays) >> 20} MB of arrays"


def count(spins: str) -> str:
    import flavorsum as fs

    return f"{len(fs.count(f'0 -> {spins}'))} orders"


def written(spins: str) -> str:
    import flavorsum as fs

    return f"{len(fs.derive(f'0 -> {spins}').render('json')) / 1e6:.0f} MB"


def rates(spins: str) -> str:
    import flavorsum as fs

    result = fs.derive(f"0 -> {spins}")
    counts = result.counts("rate")
    return f"rules {counts}" + ("" if result.rate_rules(1).certified else ", not certified")


def everything(process: str) -> str:
    import flavorsum as fs

    data = json.loads(fs.derive(process).render("json"))
    return f"{len(data['amplitude_rules'])} amplitude and {len(data['rate_rules'])} rate rules"


def su3(process: str) -> str:
    import flavorsum as fs

    data = json.loads(fs.derive(process, symmetry="SU3").render("json"))
    return f"{len(data['channels']):,} channels, {len(data['orders']['amplitude'])} orders"


def slowest_charm(_: None) -> str:
    import flavorsum as fs

    parents = "D0 Lambda_c+ Omega_c0 Xi_cc++"
    systems = [row["process"] for row in fs.survey(parents, 2, symmetry="SU3").systems]
    seconds, process = max((timed("su3", process)[0], process) for process in systems)
    return f"the slowest of {len(systems)}, {process}, takes {duration(seconds)}"


def survey(bodies: str) -> str:
    import flavorsum as fs

    result = fs.survey(bodies=bodies)
    failed = sum(bool(row["error"]) for row in result.systems)
    return f"{len(result.systems):,} systems, {result.settings['structures']:,} structures, {failed} failed"


def atlas(argument: list[str]) -> str:
    import flavorsum as fs

    result = fs.survey(symmetry=argument[0], bodies=argument[1], measured=True)
    return f"{len(result.systems):,} systems in {len(result.render('html')) / 1e6:.1f} MB"


def peer(argument: list[str]) -> str:
    path, times, spin = argument
    spec = importlib.util.spec_from_file_location("peer", path)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.generate_srs(module.define_system([[0], [0], [float(Fraction(spin))] * int(times)]))
    return ""


def minimisation(_: None) -> tuple[float, str]:
    """The time of 200 random starts over their number, with the last steps in which all inputs are free."""
    import flavorsum as fs

    likelihood = fs.likelihood("B0 -> K+ pi-", symmetry="SU3", without=["eta", "eta'"])
    count = 200
    likelihood.minimize(starts=1)
    start = time.perf_counter()
    best = likelihood.minimize(starts=count)
    seconds = (time.perf_counter() - start) / count
    return seconds, f"{len(best.parameters)} parameters, {len(likelihood.terms)} terms"


def statistical(decays: list[str]) -> tuple[float, str]:
    """The time of the second decay. The first, of the same parent, starts the program and reads the PDG."""
    import flavorsum as fs

    fs.predict(decays[0], method="statistical")
    start = time.perf_counter()
    (found,) = fs.predict(decays[1], method="statistical").predictions
    return time.perf_counter() - start, f"{found.value:.2g}"


def eos(python: str) -> tuple[float, str]:
    done = subprocess.run(
        [python, str(Path(__file__).with_name("eos_fit.py"))], check=True, capture_output=True
    )
    return tuple(json.loads(done.stdout.splitlines()[-1]))


def under_su3(title: str, name: str, process: str, target: str, *options: str) -> Case:
    return Case(
        f"command: {name}, {title}",
        "command",
        [*COMMAND, name, process, "--symmetry", "SU3", *options],
        1,
        target,
    )


def command(arguments: list[str]) -> str:
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
    return ""


_JOBS = (
    amplitudes,
    fill,
    count,
    written,
    rates,
    everything,
    su3,
    slowest_charm,
    survey,
    atlas,
    peer,
    minimisation,
    statistical,
    eos,
    command,
)
JOBS: dict[str, Callable[..., str | tuple[float, str]]] = {job.__name__: job for job in _JOBS}
EXAMPLE_MODELS = Path(__file__).parent.parent / "examples" / "models"
NO_ETA = ("--without", "eta", "--without", "eta'")
MODELS = [
    ("B to P P with f_K", "B0 -> K+ pi-", "b_to_pp_kaon.toml", *NO_ETA),
    ("B to P P with its penguin", "B0 -> K+ pi-", "b_to_pp_penguin.toml", *NO_ETA),
    ("B to D P with f_K", "B0 -> D- pi+", "b_to_dp.toml"),
    ("baryons with weights", "Lambda_c+ -> Lambda pi+", "charmed_baryons.toml", "--kpw"),
    ("J/psi with masses", "J/psi -> rho0 eta", "jpsi_to_vp.toml"),
]
AMPLITUDE_FITS = [
    ("B to pions and kaons", "B0 -> K+ pi-", "--without", "eta,eta'"),
    ("B to P P", "B0 -> K+ pi-"),
    ("B to V P", "B0 -> K*+ pi-"),
    ("B to V V", "B0 -> rho+ rho-"),
    ("D to P P", "D0 -> K- pi+"),
    ("D to P V", "D0 -> K- rho+"),
    ("B to D P", "B0 -> D- pi+"),
    ("J/psi to V P", "J/psi -> rho0 pi0"),
    ("Lambda_c to Lambda pi", "Lambda_c+ -> Lambda pi+"),
]
CASES = [
    Case("amplitudes, 12 doublets", "amplitudes", "12x1/2", 50, "3,000 times FlaSR", True),
    Case("amplitudes, 7 triplets", "amplitudes", "7x1", 50, "110 ms"),
    Case("amplitudes, 20 doublets", "amplitudes", "20x1/2", 3, "18 fills, 2 GB", True),
    Case("NumPy fills arrays of that size", "fill", 92378 * 512, 5),
    Case("JSON of 16 doublets", "written", "16x1/2", 3, "5 times the baseline", True),
    Case("count, 100 doublets", "count", "100x1/2", 20, "milliseconds"),
    Case("rates, 534 channels", "rates", "2x1/2 6x1", 5, "0.5 s"),
    Case("rates, 1,368 channels", "rates", "2x1/2 2x1 4x3/2", 3, "2.5 times the baseline", True),
    Case("rates, 2,508 channels", "rates", "12x1/2 1", 2, "2.5 times the baseline", True),
    Case("rates, 9,438 channels", "rates", "14x1/2 1", 1, "40 s, 2 GB"),
    Case("D0 to four neutral octets", "everything", "D0 -> 4P0", 2, "10 s"),
    Case("SU(3), all two-body charm decays", "slowest_charm", None, 1, "1 s each"),
    Case("SU(3), D to three mesons", "su3", "D -> P P P", 2, "5 s"),
    Case("SU(3), D to four mesons", "su3", "D -> P P P P", 1, "60 s, 2 GB"),
    Case("command: import numpy, sympy", "command", IMPORT, 15),
    Case(
        "command: derive spins", "command", [*COMMAND, "derive", "0 -> 1/2 1/2", "-H", "1"], 15, "1.5 imports"
    ),
    Case("command: derive a file", "command", [*COMMAND, "derive", EXAMPLE], 15, "1.5 imports"),
    Case("command: derive a process", "command", [*COMMAND, "derive", "D0 -> K- pi+"], 15, "1.5 imports"),
    Case("command: D0 to six neutral octets", "command", [*COMMAND, "derive", "D0 -> 6pi0"], 1, "10 s"),
    Case(
        "command: count a direct sum", "command", [*COMMAND, "count", "0 -> 12x1/2", "-H", "0+1"], 1, "10 s"
    ),
    Case("command: compare", "command", [*COMMAND, "compare", "D0 -> K- pi+"], 5, "3 s"),
    Case("command: bound", "command", [*COMMAND, "bound", "D0 -> K- pi+"], 5, "5 s"),
    under_su3("D to P P", "bound", "D -> P P", "60 s"),
    under_su3("Lambda_c to Lambda pi", "bound", "Lambda_c+ -> Lambda pi+", "20 s"),
    under_su3("D to P V", "bound", "D0 -> K- rho+", "20 s"),
    under_su3("B to P P", "bound", "B0 -> K+ pi-", "60 s"),
    *(
        under_su3(title, "fit-amplitudes", process, "15 s, 1 GB", *options, "--breaking", "none")
        for title, process, *options in AMPLITUDE_FITS
    ),
    *(
        under_su3(f"with breaking, {title}", "fit-amplitudes", process, "30 s, 1 GB", *options)
        for title, process, *options in AMPLITUDE_FITS
    ),
    *(
        under_su3(f"{title}, {name}", "fit-amplitudes", process, target, *options, *model)
        for title, process, file, *options in MODELS
        for name, target, model in (
            ("plain", "", ()),
            ("model", "twice the plain", ("--model", str(EXAMPLE_MODELS / file))),
        )
    ),
    Case(
        "command: counts of D to four mesons",
        "command",
        [*COMMAND, "derive", "D -> P P P P", "--symmetry", "SU3"],
        3,
    ),
    *(
        Case(
            f"all decays of {' '.join(words)}",
            "command",
            [*COMMAND, "predict", *words],
            1,
            f"{seconds} s, 1 GB",
        )
        for parent in ("Xi_c+", "B0")
        for words, seconds in (([parent, "--method", "statistical"], 20), ([parent], 180))
    ),
    *(
        Case(
            f"command: predict, {title}",
            "command",
            [*COMMAND, "predict", process],
            5 if seconds == 5 else 1,
            f"{seconds} s, 1 GB",
        )
        for title, process, seconds in [
            ("B to P P", "B0 -> K0 pi0", 5),
            ("D to P P", "D0 -> pi0 eta", 5),
            ("B to D P", "Bs0 -> D- pi+", 5),
            ("B to V P", "B0 -> K*+ pi-", 15),
            ("B to V V", "B0 -> rho+ rho-", 15),
            ("Lambda_c to Lambda pi", "Lambda_c+ -> Sigma0 K+", 15),
        ]
    ),
    *(
        Case(f"statistical method, {decay}", "statistical", [first, decay], 2, target)
        for first, decay, target in [
            ("D0 -> K- pi+", "D0 -> K+ K+ K- pi-", "0.5 s"),
            ("B0 -> D- pi+", "B0 -> D*- pi+ pi+ pi-", "0.5 s"),
            ("J/psi -> p pbar", "J/psi -> K_S K+ pi- eta", "0.5 s"),
            ("D0 -> K- pi+", "D0 -> K_S pi+ pi- pi0 pi0 eta", "5 s, 1 GB"),
            ("J/psi -> p pbar", "J/psi -> K_S K_L pi+ pi- pi0 eta", "5 s, 1 GB"),
            ("B0 -> D- pi+", "B0 -> D*- K+ K_S pi+ pi- pi0", "5 s, 1 GB"),
        ]
    ),
    Case("one minimisation, B to pions and kaons", "minimisation", None, 3, "1,000 times EOS"),
    Case("survey, 2 and 3 bodies", "survey", "2:3", 1, "60 s, 2 GB"),
    Case("survey, 4 bodies", "survey", "4", 1),
    Case("atlas, U-spin, 2 and 3 bodies", "atlas", ["U", "2:3"], 1, "120 s, 10 MB"),
    Case("atlas, SU(3), 2 bodies", "atlas", ["SU3", "2"], 1, "120 s, 10 MB"),
]


# The cases of docs/performance.md, which run by default, and those of them that a baseline runs too.
IN_MANUAL = (
    "^amplitudes, |9,438|command: bound, B to P P|one minimisation|with breaking, B to P P"
    "|K\\+ K\\+ K- pi-|K_S K_L|decays of Xi_c|decays of B0 --method|survey, 2 and 3"
    "|fit-amplitudes, B to pions"
)
COMPARED = "four mesons|command: compare|predict, B to (D P|V V)|with breaking, B to V [PV]"


def clear_caches() -> None:
    for name, module in list(sys.modules.items()):
        for value in vars(module).values() if name.startswith("flavorsum") else ():
            getattr(value, "cache_clear", lambda: None)()


def timed(job: str, argument: object) -> tuple[float, str]:
    clear_caches()
    start = time.perf_counter()
    detail = JOBS[job](argument)
    return detail if isinstance(detail, tuple) else (time.perf_counter() - start, detail)


def measure(case: Case) -> tuple[float, float, str]:
    if case.job != "command":
        import scipy.sparse  # noqa: F401
        import sympy  # noqa: F401

        import flavorsum  # noqa: F401
    times = []
    imports = []
    for _ in range(case.repeats):
        seconds, detail = timed(case.job, case.argument)
        times.append(seconds)
        if "imports" in case.target:  # in turns, as a shared machine changes its speed
            imports.append(seconds / timed("command", IMPORT)[0])
            detail = f"{statistics.median(imports):.2f} imports"
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    megabytes = peak / (1 << (20 if sys.platform == "darwin" else 10))
    return (statistics.median if case.job == "command" else min)(times), megabytes, detail


def in_own_process(python: str, case: Case) -> tuple[float, float, str]:
    output = subprocess.run(
        [python, __file__, "--case", json.dumps(case)], check=True, stdout=subprocess.PIPE
    )
    return tuple(json.loads(output.stdout))


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--peer", type=Path, help="FlaSR.py, or the folder that holds it; it is run as code")
    parser.add_argument(
        "--baseline", help="a Python that has an earlier flavorsum, to run some cases with too"
    )
    parser.add_argument("--eos", help="a Python that has eoshep, to time its minimisation")
    parser.add_argument(
        "--only",
        default=f"{IN_MANUAL}|{COMPARED}",
        help="run the cases whose title matches this; '' runs all",
    )
    parser.add_argument("--case", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.case:
        print(json.dumps(measure(Case(*json.loads(options.case)))))
        return
    cases = list(CASES)
    if options.peer:
        path = str(options.peer / "FlaSR.py" if options.peer.is_dir() else options.peer)
        cases.insert(1, Case("amplitudes, 12 doublets, FlaSR", "peer", [path, "12", "1/2"], 1))
        cases.insert(3, Case("amplitudes, 7 triplets, FlaSR", "peer", [path, "7", "1"], 1))
    if options.eos:
        place = 1 + [case.job for case in cases].index("minimisation")
        cases.insert(place, Case("one minimisation, EOS", "eos", options.eos, 1))
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| case | time | peak memory | target | result |\n|---|---|---|---|---|")
    previous = 0.0
    for case in (case for case in cases if re.search(options.only, case.title)):
        seconds, megabytes, detail = in_own_process(sys.executable, case)
        if case.job == "peer" and previous:
            detail = f"{seconds / previous:,.0f} times flavorsum's time"
        if case.job == "eos" and previous:
            detail += f"; {seconds / previous:,.0f} times flavorsum's time"
        if case.job == "fill" and previous:
            detail = f"flavorsum takes {previous / seconds:.0f} fills"
        if options.baseline and (case.beside_baseline or re.search(COMPARED, case.title)):
            before = in_own_process(options.baseline, case)[0]
            detail += f"; the baseline takes {duration(before)}, {before / seconds:.1f} times as long"
        print(
            f"| {case.title} | {duration(seconds)} | {megabytes:.0f} MB | {case.target} | {detail} |",
            flush=True,
        )
        previous = seconds


if __name__ == "__main__":
    main()
