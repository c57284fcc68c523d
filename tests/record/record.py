"""Write the text and the JSON of each command in commands.txt to a folder, to compare before and after.

python tests/record/record.py FOLDER [PART PARTS]
"""

import shlex
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))
from helpers import run

from flavorsum.api.report import Report

folder = Path(sys.argv[1])
part, parts = map(int, sys.argv[2:4]) if sys.argv[2:] else (0, 1)
folder.mkdir(exist_ok=True)
render = Report.render
as_json = []


def with_json(self, *arguments, **options):
    as_json.append(render(self, "json"))
    return render(self, *arguments, **options)


Report.render = with_json
commands = Path(__file__).with_name("commands.txt").read_text().splitlines()
for number, command in list(enumerate(commands, 1))[part::parts]:
    start = time.process_time()
    done = run(*shlex.split(command))
    (folder / f"{number:02}.txt").write_text(f"{command}\n{done.stderr}{done.stdout}")
    data = as_json.pop() if as_json else run(*shlex.split(command), "--format", "json").stdout
    (folder / f"{number:02}.json").write_text(data)
    print(number, done.returncode, f"{time.process_time() - start:.1f}", flush=True)
