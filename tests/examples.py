"""Run the docs' examples. `make docs` runs this file, which writes their output into the pages.

An example is a `console` block, whose commands start with "$ ", or a `python` block that a `text`
block follows. A page's examples run in order, in one folder that has `sample_data`. A block that
opens with the comment "# NAME.sql" or "# Makefile" is saved there under that name.
"""

import re
import shlex
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

from dcreduce.cli.main import status

from . import combinations
from .helpers import ROOT, SAMPLE

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"```(\w+)\n(.*?)```\n(?:\n```text\n(.*?)```\n)?", re.DOTALL)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
NUMBER = re.compile(r"(?<![\w.])-?\d[\d,]*(?:\.\d+)?(?:e-?\d+)?")


def printed(args, folder):
    done = subprocess.run(
        args, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    assert done.returncode == 0, (args, done.stdout)
    return done.stdout


def printed_by(command, folder):
    """A plain call of dcreduce runs in this process, which saves a second. Others get a shell."""
    words = shlex.split(command.replace("\\\n", " "), comments=True)
    if words[:1] != ["dcreduce"] or set(command) & set("|<>$*&;"):
        return printed(["bash", "-c", command], folder)
    with tempfile.TemporaryFile("a+", buffering=1) as both:
        with chdir(folder), redirect_stdout(both), redirect_stderr(both):
            code = status(words[1:])
        both.seek(0)
        output = both.read()
    assert code == 0, (command, output)
    return output


def replay(page, folder):
    """The page with today's output; and each example's code, shown output and real output."""
    Path(folder, "sample_data").symlink_to(SAMPLE.parent)
    examples = []

    def command(found):
        examples.append((found[1], found[2], printed_by(found[1], folder)))
        return f"$ {found[1]}\n{examples[-1][2]}"

    def block(found):
        language, code, shown = found.groups()
        after = "" if shown is None else f"\n```text\n{shown}```\n"
        if name := re.match(r"(?:#|--) (Makefile|\w+\.\w+)\n", code):
            Path(folder, name[1]).write_text(code)
        elif language == "console":
            code = COMMAND.sub(command, code)
        elif language == "python" and shown is not None:
            examples.append((code, shown, printed([sys.executable, "-c", code], folder)))
            after = f"\n```text\n{examples[-1][2]}```\n"
        return f"```{language}\n{code}```\n{after}"

    return BLOCK.sub(block, page.read_text()), examples


def without_chance(output):
    """Another CPU gives other points. So rows of data go, as do notes and remarks on the worst."""
    output = re.sub(r"(?m)^(Note: .*\n( {6}.*\n)*|See \S+ for \d+ more notes?\.\n)", "", output)
    if re.search(r"(?m) sec$", output):  # the last column of a comparison is a time
        output = re.sub(r"(?m) +\d+\.\d$", "", output)
    header, *lines = output.splitlines() or [""]
    if re.fullmatch(r"\w+(,\w+)+", header):
        lines = ["row"] * len(lines)
    return re.sub(
        r"(farthest off|missed by most|Drifted most).*",
        r"\1",
        " ".join(" ".join([header, *lines]).split()),
    )


def is_alike(shown, real):
    """The same words, and each figure within a factor of 4, give or take 0.001."""
    shown, real = without_chance(shown), without_chance(real)
    if NUMBER.sub("#", shown) != NUMBER.sub("#", real):
        return False
    figures = (
        [abs(float(x.replace(",", ""))) for x in NUMBER.findall(text)] for text in (shown, real)
    )
    return all(max(pair) <= 4 * min(pair) + 0.001 for pair in zip(*figures, strict=True))


if __name__ == "__main__":
    for page in [Path(name) for name in sys.argv[1:]] or PAGES:
        with tempfile.TemporaryDirectory() as folder:
            text = replay(page, folder)[0]
        page.write_text(combinations.SECTION.sub(combinations.section(), text))
