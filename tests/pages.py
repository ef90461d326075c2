"""Running the commands of a page of the manual, as they are printed."""

import os
import re
import subprocess
import sys
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"


def follow(page, folder):
    """Run every block of the page in `folder`, and return what they printed."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    runners = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}
    printed = ""
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", (DOCS / page).read_text(), re.S):
        ran = subprocess.run(
            [*runners[language], code],
            cwd=folder,
            env={**os.environ, "PATH": path},
            capture_output=True,
            text=True,
        )
        assert ran.returncode == 0, ran.stderr
        printed += ran.stdout
    return printed
