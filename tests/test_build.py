import os
import shutil
import subprocess
import sys
from pathlib import Path

import hstcut
from hstcut.build import this_build


def test_the_build_changes_with_the_source_code_alone(tmp_path):
    def build():
        script = "from hstcut.build import this_build; print(this_build())"
        env = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=env)

    ignored = shutil.ignore_patterns("__pycache__")
    copy = shutil.copytree(Path(hstcut.__file__).parent, tmp_path / "hstcut", ignore=ignored)
    presets = copy / "solver/presets.py"
    presets.write_bytes(presets.read_bytes().replace(b"\n", b"\r\n"))
    (copy / "solver/.#presets.py").write_text("an editor's lock")
    assert build().decode().strip() == this_build()
    presets.write_bytes(presets.read_bytes().replace(b"Trees(4", b"Trees(5"))
    assert build().decode().strip() != this_build()
