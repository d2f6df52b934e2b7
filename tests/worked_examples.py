"""Runs the docs' worked examples as they are written.

An example is a `console` block: each `$ tidemon` line, and then what a terminal shows of it, with
`...` for lines left out. They run in the folder that `tidemon example site` has written `site` in.

    python -m tests.worked_examples FOLDER [PAGE...]    checks them, keeping the site in FOLDER
"""

import contextlib
import io
import math
import re
import shlex
import sys
from itertools import pairwise
from pathlib import Path

from monitor.cli.main import main
from tests.support import ROOT

SET_UP = "tidemon example site"
_NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]?\d+)?")
# Other processors round differently, and a rotor's controller magnifies that a little.
_TOLERANCE = 0.01


class _Terminal(io.StringIO):
    def isatty(self):
        return True


def pages():
    return [it for it in sorted((ROOT / "docs").glob("*.md")) if examples(it)]


def examples(page):
    """Each command, with the lines that are shown after it."""
    found = []
    for block in re.findall(r"^```console\n(.*?)^```", page.read_text(), re.M | re.S):
        for example in re.split(r"^\$ ", block, flags=re.M)[1:]:
            command, *shown = re.sub(r" \\\n\s*", " ", example).splitlines()
            found.append((command, shown))
    return [it for it in found if it[0] != SET_UP]


def run(command, folder):
    """The lines of its standard output and then of its standard error."""
    program, *arguments = shlex.split(command)
    assert program == "tidemon", command
    out, err = _Terminal(), io.StringIO()
    with contextlib.chdir(folder), contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main(arguments)
        except SystemExit as ended:
            assert not ended.code, f"{command}: {err.getvalue()}"
    for option, name in pairwise(arguments):
        if option in ("-o", "--plot"):
            assert (folder / name).stat().st_size, f"{command} wrote no {name}"
    return (out.getvalue() + err.getvalue()).splitlines()


def check(page, folder):
    for command, shown in examples(page):
        printed = run(command, folder)
        for line in shown:
            assert line.strip() == "..." or any(_agree(line, it) for it in printed), (
                f"{page.name}: `{command}` does not print\n{line}\nbut\n" + "\n".join(printed[:60])
            )


def _agree(shown, printed):
    """The same words, and numbers that are close. A line that ends in ... can go on."""
    is_cut = shown.rstrip().endswith("...")
    shown = shown.rstrip().removesuffix("...")
    words, found = ("".join(_NUMBER.sub("#", it).split()) for it in (shown, printed))
    if not (found.startswith(words) if is_cut else found == words):
        return False
    pairs = zip(_NUMBER.findall(shown), _NUMBER.findall(printed), strict=False)
    return all(
        math.isclose(float(a), float(b), rel_tol=_TOLERANCE, abs_tol=1e-12) for a, b in pairs
    )


if __name__ == "__main__":
    place = Path(sys.argv[1]).resolve()
    place.mkdir(parents=True, exist_ok=True)
    if not (place / "site").exists():
        run(SET_UP, place)
    for each in map(Path, sys.argv[2:]) if sys.argv[2:] else pages():
        check(each, place)
        print(f"{each.name}: {len(examples(each))} examples run as written")
