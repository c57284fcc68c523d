"""Checkpoints, processes and clusters that go wrong."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from functools import partial

import pytest
from distributed import LocalCluster

import flavorsum as fs
from flavorsum.core import workers
from flavorsum.survey import cluster
from flavorsum.survey.work import Checkpoint

ROWS = [{"process": "D0 -> P+ P-", "error": None}]


def small_survey(**options):
    return fs.survey("D0", 2, families="pseudoscalar", **options)


def test_a_survey_that_ends_first_does_not_spoil_the_file_of_another(tmp_path):
    first, second = (Checkpoint(tmp_path, "request", "build") for _ in range(2))
    first.add(0, ROWS)
    first.path.unlink()
    second.add(1, ROWS)
    assert Checkpoint(tmp_path, "request", "build").done == {1: ROWS}


def test_stale_and_failed_work_is_done_again(tmp_path):
    old = Checkpoint(path := tmp_path / "progress", "request", "old")
    old.add(0, ROWS)
    old.add(1, [{"error": "It killed its workers."}])
    assert Checkpoint(path, "request", "old").done == {0: ROWS}
    assert Checkpoint(path, "request", "new").done == {}
    old.add(2, ROWS)
    assert Checkpoint(path, "request", "new").done == {}


def test_another_edition_of_the_pdg_is_stale(tmp_path, monkeypatch):
    steps = []
    small_survey(checkpoint=tmp_path)
    small_survey(checkpoint=tmp_path, progress=lambda *step: steps.append(step))
    assert len(steps) == 1
    monkeypatch.setattr("flavorsum.pdg.listings.edition", lambda: "2028")
    monkeypatch.setattr(workers, "_starts", lambda executor: False)
    small_survey(checkpoint=tmp_path, progress=lambda *step: steps.append(step))
    assert len(steps) > 2


def test_a_checkpoint_of_version_0_1_is_computed_again(tmp_path):
    (path := tmp_path / "old").write_text('{"format": "flavorsum-checkpoint", "survey": "0a"}\n[0, []]\n')
    assert small_survey(checkpoint=path).systems == small_survey().systems


@pytest.mark.parametrize("content", ["my thesis\n", "{", '{"format": "other"}\n', "[0, []]\n"])
def test_a_file_that_is_not_ours_is_kept(tmp_path, content):
    path = Checkpoint(tmp_path, "request", "build").path
    path.write_text(content)
    with pytest.raises(fs.FlavorsumError, match="something else"):
        Checkpoint(path, "request", "build")
    assert Checkpoint(tmp_path, "request", "build").path != path
    assert path.read_text() == content


def test_a_script_without_a_main_guard(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import json, multiprocessing, flavorsum\nmultiprocessing.set_start_method('spawn', force=True)\n"
        "print(json.dumps(flavorsum.survey('D0', 2, families='pseudoscalar').systems))"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert (json.loads(done.stdout), done.stderr) == (list(small_survey().systems), "")


def test_windows_gets_at_most_61_workers(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert workers.local_size(128) == 61


@contextmanager
def dask(workers, **options):
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=workers, threads_per_worker=1, **local, **options) as running:
        yield running


def test_a_cluster_without_workers(monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE", 1)
    with dask(0) as running, pytest.raises(fs.FlavorsumError, match="no workers"):
        small_survey(scheduler=running.scheduler_address)


MISSING = "import sys; sys.modules['flavorsum.survey.rows'] = None"
OLDER = "import importlib; importlib.import_module('flavorsum.survey.rows').__version__ = '0.0.1'"


@pytest.mark.parametrize(
    ("preload", "message"), [(MISSING, "no usable flavorsum"), (OLDER, "flavorsum 0.0.1")]
)
def test_a_worker_with_the_wrong_software(tmp_path, preload, message):
    (script := tmp_path / "preload.py").write_text(preload)
    with dask(1, preload=[str(script)]) as running:
        with pytest.raises(fs.FlavorsumError, match=f"worker at .* has {message}"):
            small_survey(scheduler=running.scheduler_address)
        assert running.scheduler.n_tasks == 0


def test_a_scheduler_without_flavorsum(tmp_path):
    (script := tmp_path / "preload.py").write_text(MISSING)
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--host", "127.0.0.1", "--port", "0"]
    command += ["--dashboard-address", "127.0.0.1:0", "--preload", script]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as scheduler:
        try:
            address = next(line.split()[-1] for line in scheduler.stderr if "Scheduler at:" in line)
            with pytest.raises(fs.FlavorsumError, match="scheduler has no usable flavorsum"):
                small_survey(scheduler=address)
        finally:
            scheduler.kill()


def test_a_killed_dask_worker_loses_nothing(tmp_path):
    def fragile(task):
        if task == 3 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return task * task

    with dask(2) as running:
        results = list(
            workers.run(partial(cluster.cluster_pool, running.scheduler_address), fragile, range(6))
        )
    assert (tmp_path / "died").exists() and sorted(results) == [(i, i * i) for i in range(6)]


def test_ctrl_c_waits_for_a_safe_moment():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    results = []
    try:
        with pytest.raises(KeyboardInterrupt):
            for result in workers.run(partial(workers.local_pool, 1), abs, range(50)):
                signal.raise_signal(signal.SIGINT)
                results.append(result)
        assert 0 < len(results) < 50 and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
