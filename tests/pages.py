"""Running the commands of a page of the manual, as they are printed."""

import re
import shlex
import subprocess
from pathlib import Path

from tests.forks import run_hstcut, run_python

DOCS = Path(__file__).resolve().parents[1] / "docs"
COMMAND = r"(?m)^(?:.*<<END\n(?s:.*?)^END|.+)$"  # a line, or a here-document


def follow(page, folder):
    """Run every block of the page in `folder`, and return what they printed."""
    printed = ""
    text = (DOCS / page).read_text("utf-8")
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", text, re.S):
        for ran in _commands(code, folder) if language == "sh" else [run_python(code, cwd=folder)]:
            assert ran.returncode == 0, ran.stderr
            printed += ran.stdout
    return printed


def _commands(block, folder):
    for command in re.findall(COMMAND, block.replace("\\\n", "")):
        program, *words = shlex.split(command, comments=True)
        if program == "cd":
            folder /= words[0]
        elif program == "hstcut":
            yield run_hstcut(*words, cwd=folder)
        else:
            yield subprocess.run(["sh", "-ec", command], cwd=folder, capture_output=True, text=True)
