"""The digest of the PDG changes no answer, whatever becomes of the cache."""

from concurrent.futures import ThreadPoolExecutor

from helpers import run_apart

COMMAND = "compare", "tau- -> pi- nu"


def test_the_answer_is_the_same_whatever_the_cache_holds(tmp_path):
    def answer(cache=tmp_path):
        return run_apart(*COMMAND, XDG_CACHE_HOME=str(cache)).stdout

    with ThreadPoolExecutor() as pool:
        first, second = pool.map(answer, [tmp_path] * 2)
    files = {path: path.read_bytes() for path in (tmp_path / "flavorsum").iterdir()}
    assert "ratio" in first and second == first and len(files) > 2
    for number, (path, content) in enumerate(files.items()):
        path.write_bytes(content[:-1] + b"x" if number % 2 else content[:3])
    assert answer() == first
    assert all(len(path.read_bytes()) > 4 and path.read_bytes()[-1:] == b"." for path in files)
    assert answer(next(iter(files))) == first  # no folder can be made in a file
