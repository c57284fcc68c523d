import csv
import io
import json
import os
import signal
import subprocess
import time
from functools import partial
from itertools import combinations_with_replacement, product

import pytest
from helpers import COMMAND, run_apart

import flavorsum as fs
from flavorsum.core import workers
from flavorsum.core.reasons import Cause
from flavorsum.dataset.modes import listed_fractions
from flavorsum.hadrons import catalogue
from flavorsum.hadrons.particles import is_closed, particles


def key(process):
    initial, final = process.split(" -> ")
    return initial, *sorted(final.split())


@pytest.mark.parametrize(
    ("parent", "families", "symmetry"),
    [
        ("Lambda_c+", ["pseudoscalar", "octet"], "U"),
        ("B0", ["pseudoscalar", "D"], "U"),
        ("D0", ["pseudoscalar"], "I"),
        ("D+", ["pseudoscalar", "vector"], "V"),
    ],
)
def test_enumeration_against_a_naive_one(parent, families, symmetry):
    """Try every open final state of single particles, and keep what a weak decay can reach."""
    initial = catalogue.entry_of(particles()[parent], symmetry)
    finals = [p for p in particles().values() if p.family in families and p.id]
    expected = set()
    for one, size in product(initial.particles, (2, 3)):
        for final in combinations_with_replacement(finals, size):
            u, d, s, c, b = (sum(p.flavor[i] for p in final) - one.flavor[i] for i in range(5))
            charm = (b, c, u) == (0, -1, 1) and d + s == 0 and abs(s) <= 1
            beauty = b == 1 and u + c == 0 and abs(c) <= 1 and (d, s) in ((-1, 0), (0, -1))
            if (charm or beauty) and sum(p.mass for p in final) < one.mass:
                entries = [
                    catalogue.with_physical_etas(catalogue.entry_of(p, symmetry), symmetry) for p in final
                ]
                expected.add((initial.name, *sorted(entry.name for entry in entries)))
    found = [
        key(row["process"]) for row in fs.survey(parent, "2:3", families=families, symmetry=symmetry).systems
    ]
    assert len(found) == len(set(found))
    assert set(found) == expected


@pytest.mark.parametrize(
    ("initial", "bodies", "symmetry"),
    [
        ("D0 Xi_c0", "2:3", "U"),
        ("B0 Omega_b-", 2, "U"),
        ("D0", "2:3", "I"),
        ("Ds+", 2, "V"),
        ("J/psi", 2, "U"),
    ],
)
def test_each_row_agrees_with_derive(initial, bodies, symmetry):
    rows = fs.survey(initial, bodies, symmetry=symmetry).systems
    assert rows
    for row in rows:
        assert (
            fs.derive(row["process"], integrated=True, symmetry=symmetry).counts("rate")
            == row["rate_rule_counts"]
        )
        if row["closed"]:
            surviving = fs.derive(row["process"], integrated=True, symmetry=symmetry, open_only=True)
            assert surviving.counts("rate") == row["surviving_through"]


def test_filter_rank_and_measurements():
    rows = fs.survey("D0 Xi_c0", 2, min_order=1, measured=True).systems
    assert [row["process"] for row in rows[:2]] == ["Xi_c0 -> [Delta-] P+", "D0 -> P+ P-"]
    assert (rows[0]["beyond_squaring"], rows[0]["measured"], len(rows[0]["needed"])) == ([0, 0, 1], 1, 5)
    assert (rows[1]["rate_rule_counts"], rows[1]["measured"], rows[1]["needed"]) == ([2, 1], 4, [])
    assert min(row["highest_order"] for row in rows) == 1


def test_csv_cells_stay_text():
    survey = fs.survey("D0", 2, families="pseudoscalar")
    risky = fs.Survey(
        survey.settings, (*survey.systems, {"process": "=1+1", "rate_rule_counts": None, "error": "@x"})
    )
    rows = {row["Process"]: row for row in csv.DictReader(io.StringIO(risky.render("csv")))}
    assert (rows["D0 -> P+ P-"]["Rate rules"], rows["'=1+1"]["Note"]) == ("b0=2 b1=1", "'@x")


def test_a_system_that_is_too_large_is_a_row():
    rows = fs.survey("D0", 6, families="pseudoscalar", min_order=9).systems
    assert [row["process"] for row in rows] == ["D0 -> " + " ".join(["P0(9)"] * 6)]
    assert "past the limit" in rows[0]["error"]


def test_resuming_repeats_nothing(tmp_path):
    class Stop(Exception):
        pass

    def stop(stage, done, total):
        if done == 5:
            raise Stop

    path = tmp_path / "progress.jsonl"
    steps = []
    with pytest.raises(Stop):
        fs.survey("D0", checkpoint=path, progress=stop)
    path.write_bytes(path.read_bytes() + b'[7, [{"process"')
    resumed = fs.survey("D0", checkpoint=path, progress=lambda stage, done, total: steps.append(done))
    assert steps[1:] == list(range(6, resumed.settings["structures"] + 1))
    assert resumed.systems == fs.survey("D0").systems
    with pytest.raises(fs.FlavorsumError, match="another survey"):
        fs.survey("D+", checkpoint=path)
    assert len(path.read_text().splitlines()) == 1 + resumed.settings["structures"]


def test_ctrl_c_and_resume(tmp_path):
    arguments = ["survey", "--initial", "B0", "--format", "json"]
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    restore = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background shell ignores it
    process = subprocess.Popen(
        [*COMMAND, *arguments], env=environment, start_new_session=True, preexec_fn=restore, **pipes
    )
    while process.poll() is None and sum(p.read_bytes().count(b"\n") for p in tmp_path.rglob("*.jsonl")) < 3:
        time.sleep(0.005)
    os.killpg(process.pid, signal.SIGINT)
    output, errors = process.communicate(timeout=60)
    assert (process.returncode, output, errors.strip()) == (130, b"", b"")
    resumed = run_apart(*arguments, XDG_CACHE_HOME=str(tmp_path))
    assert json.loads(resumed.stdout)["systems"] == list(fs.survey("B0").systems)
    assert not list(tmp_path.rglob("*.jsonl"))


def fragile(folder, task):
    """Task 3 kills its worker once, and task 5 always."""
    if task == 5 or (task == 3 and not (folder / "died").exists()):
        (folder / ("died" if task == 3 else "other")).touch()
        os._exit(1)
    return task * task


def test_killed_workers_lose_nothing(tmp_path):
    results = list(workers.run(partial(workers.local_pool, 2), partial(fragile, tmp_path), range(9)))
    assert sorted(results) == [(i, None if i == 5 else i * i) for i in range(9)]


def test_a_dask_cluster_gives_the_same_table():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        remote = fs.survey("D0 Lambda_c+", scheduler=cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == remote.settings["structures"]
    assert remote.render("json") == fs.survey("D0 Lambda_c+").render("json")


@pytest.mark.parametrize("symmetry", ["U", "I", "V", "SU3"])
def test_every_open_two_body_mode_of_the_pdg_is_in_a_row(symmetry):
    def multiplet(name):
        return catalogue.with_physical_etas(catalogue.entry_of(particles()[name], symmetry), symmetry).name

    rows = {key(row["process"]) for row in fs.survey(bodies=2, symmetry=symmetry).systems}
    parents = [p for p in particles().values() if p.is_weak and p.id > 0 and (p.flavor.c or p.flavor.b)]
    modes = {
        (parent.name, *state)
        for parent in parents
        for states, found in listed_fractions(parent).items()
        if getattr(found, "cause", None) is not Cause.NOT_FED
        for state in states
        if len(state) == 2
        and all(particles()[x].is_hadron and not particles()[x].listing for x in state)
        and not is_closed([parent.name], state)
    }
    assert ("Xi_c0", "Lambda_c+", "pi-") in modes
    assert [x for x in modes if (multiplet(x[0]), *sorted(map(multiplet, x[1:]))) not in rows] == []


def test_rows_carry_cp_rules_and_the_tests_of_compare():
    (row,) = [
        r for r in fs.survey("B0", 2, families="pseudoscalar", measured=True).systems if "P+" in r["process"]
    ]
    assert (row["rate_rule_counts"], row["cp_rule_counts"], row["cp_testable_through"]) == ([], [3], [2])
    assert row["tests"][0]["ratio"] == pytest.approx(1.27, abs=0.01)
    assert row in fs.survey("B0", 2, families="pseudoscalar", measured=True, min_order=0).systems


def test_charmonia_and_the_picture(tmp_path):
    arguments = ["--initial", "charmonium", "--bodies", 2, "--families", "decuplet", "--symmetry", "V"]
    done = run_apart("survey", *arguments, "--measured", "--format", "json", "--plot", tmp_path / "a.png")
    rows = json.loads(done.stdout)["systems"]
    (test,) = [t for r in rows for t in r["tests"] if t["order"] == 2 and r["process"].startswith("psi(2S)")]
    assert min(test["ratio"], 1 / test["ratio"]) == pytest.approx(0.94, abs=0.01)
    assert (tmp_path / "a.png").stat().st_size > 10_000


def test_conjugate_systems_count_once():
    survey = fs.survey("chi_c2", 2, families="pseudoscalar,vector", measured=True)
    charged = [row for row in survey.systems if row["process"] in ("chi_c2 -> P+ V-", "chi_c2 -> P- V+")]
    assert [len(row["tests"]) for row in charged] == [1, 1]
    assert sum(len(row["tests"]) for row in survey.systems) == 3  # the third is K+ K- against pi+ pi-
    assert "test 2 rules in 2 of them" in " ".join(survey.render().split())


def test_csv_keeps_its_released_columns():
    header = fs.survey("D0", 2, measured=True).render("csv").partition("\n")[0]
    assert header.startswith(
        "Process,Operator,Channels,Rate rules,Highest order,Beyond squaring,Closed,Surviving "
        "through,Measured,Testable through,Needed,Needed channels,Note,"
    )


def test_a_page_that_would_be_too_large_says_what_it_leaves_out(monkeypatch):
    monkeypatch.setattr("flavorsum.reports.survey.atlas.MAX_BYTES", 5000)
    assert "are left to CSV and JSON" in fs.survey("D0").render("html")


def test_six_bodies_are_refused():
    with pytest.raises(fs.FlavorsumError, match=r"would take about \d+ minutes"):
        fs.survey(bodies=6)


def test_a_survey_has_the_predictions_of_predict():
    survey = fs.survey("Ds+", 2, symmetry="U", families="vector", measured=True, workers=1)
    entries = [x for row in survey.systems for x in row["completing"] if x["predicted"]]
    assert entries
    for entry in entries[:3]:
        alone = fs.predict(f"{entry['observable']}({entry['process']})")
        assert entry["predicted"]["value"] == pytest.approx(alone.predictions[0].value)
        assert entry["predicted"]["text"] in alone.render(width=200)
        assert entry["predicted"]["text"] in survey.render(width=200)
