"""What is compiled again after an edit. This also tests the private parts of numba's cache."""

import errno
import importlib
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
from numba import TypingError
from numba.core import config

from hstcut.solver.kernels import cache, turns, vectors
from hstcut.solver.kernels.digest import code_digest
from hstcut.solver.messages.sweep import _ramp as sweep

SOURCES = {
    "__init__.py": "",
    "callees.py": '''
from typing import NamedTuple
import numpy as np
from hstcut.solver.kernels.jit import step

FACTOR, UNUSED, TABLE = 2, 7, np.array([100, 200])

class Pair(NamedTuple):
    low: int
    high: int

@step
def scaled(value):
    """Multiply."""
    return FACTOR * value  # a comment
''',
    "callers.py": """
from edited import callees
from edited.callees import scaled
from hstcut.solver.kernels.jit import kernel

@kernel
def caller(pair):
    return scaled(pair.low) + callees.TABLE[0]

@kernel
def bystander(value):
    return value + 1
""",
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    (tmp_path / "edited").mkdir()
    for name, source in SOURCES.items():
        (tmp_path / "edited" / name).write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    return tmp_path / "edited"


def imported_anew():
    """The value of `caller`, and the kernels that had to be compiled."""
    for name in [name for name in sys.modules if name.partition(".")[0] == "edited"]:
        del sys.modules[name]
    module = importlib.import_module("edited.callers")
    value = module.caller(module.callees.Pair(3, 5))
    assert module.bystander(1) == 2
    kernels = module.caller, module.bystander
    return value, [kernel.__name__ for kernel in kernels if kernel.stats.cache_misses]


@pytest.mark.parametrize(
    ("old", "new", "value", "compiled"),
    [
        ("# a comment", "# another one", 106, []),
        ("Multiply.", "Scale the value.", 106, []),
        ("\nfrom ", "\n\n\nfrom ", 106, []),
        ("2, 7,", "2, 8,", 106, []),
        ("2, 7,", "4, 7,", 112, ["caller"]),
        ("FACTOR * value", "FACTOR + value", 105, ["caller"]),
        ("[100, 200]", "[300, 200]", 306, ["caller"]),
        ("low: int\n    high: int", "high: int\n    low: int", 110, ["caller"]),
    ],
)
def test_only_the_kernels_that_an_edit_changes_are_compiled(package, old, new, value, compiled):
    assert imported_anew() == (106, ["caller", "bystander"])
    for name, source in SOURCES.items():
        (package / name).write_text(source.replace(old, new))
    assert imported_anew() == (value, compiled)


def test_a_damaged_file_is_compiled_again_and_earlier_code_is_deleted(package):
    imported_anew()
    [path] = package.rglob("callers.caller.*.nbc")
    path.write_bytes(path.read_bytes()[:-1] + b"?")
    assert imported_anew() == (106, ["caller"])
    (package / "callees.py").write_text(SOURCES["callees.py"].replace("2, 7,", "4, 7,"))
    imported_anew()
    assert not path.exists() and len(list(package.rglob("*.nbc"))) == 2


def test_an_operator_of_the_vectors_counts_although_no_kernel_names_it(monkeypatch):
    before = code_digest(sweep)
    monkeypatch.setattr(vectors, "_OPERATORS", dict.fromkeys(vectors._OPERATORS, "fdiv"))
    assert code_digest(sweep) != before


def test_another_process_finds_the_same_digest():
    script = (
        "from hstcut.solver.kernels.digest import code_digest\n"
        "from hstcut.solver.messages.sweep import _ramp as sweep\n"
        "print(code_digest(sweep))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert re.fullmatch(r"\w+\n", printed) and printed.strip() == code_digest(sweep)


def refuse_writes(monkeypatch, folder, error):
    write = Path.write_bytes

    def refusing(path, content):
        if path.is_relative_to(folder):
            write(path, content[:10])
            raise OSError(error, os.strerror(error))
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", refusing)


def test_a_read_only_cache_is_used_and_the_users_own_takes_the_rest(package, monkeypatch):
    imported_anew()
    [path] = package.rglob("callers.bystander.*.nbc")
    path.unlink()
    refuse_writes(monkeypatch, package, errno.EROFS)
    assert imported_anew() == (106, ["bystander"])
    assert imported_anew() == (106, [])


def test_a_full_disk_costs_only_time_and_leaves_nothing(package, monkeypatch):
    refuse_writes(monkeypatch, package.parent, errno.ENOSPC)
    assert imported_anew() == imported_anew() == (106, ["caller", "bystander"])
    assert not list(package.parent.rglob("callers.*.*"))


def test_processes_that_start_together_compile_a_kernel_once(package):
    script = (
        "from edited.callers import caller, callees\n"
        "print(caller(callees.Pair(3, 5)), len(caller.stats.cache_misses))"
    )
    options = {"cwd": package.parent, "stdout": subprocess.PIPE, "text": True}
    processes = [subprocess.Popen([sys.executable, "-c", script], **options) for _ in range(3)]
    printed = sorted(process.communicate()[0] for process in processes)
    assert printed == ["106 0\n", "106 0\n", "106 1\n"]


def test_a_turn_lasts_until_the_kernel_is_saved_or_has_failed(package, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(package.parent))
    held, write_first = [], cache.write_first

    def locks():
        return len(list(package.parent.glob("*.lock")))

    monkeypatch.setattr(cache, "write_first", lambda *a: held.append(locks()) or write_first(*a))
    imported_anew()
    assert held == [1, 1] and locks() == 0
    with pytest.raises(TypingError):
        sys.modules["edited.callers"].caller(1)
    assert locks() == 0


def test_a_turn_that_is_never_given_up_is_outwaited(tmp_path, monkeypatch):
    monkeypatch.setattr(turns, "PATIENCE_SECONDS", 0.1)
    with turns.turn_to_compile(tmp_path):
        started = time.monotonic()
        with turns.turn_to_compile(tmp_path):
            assert time.monotonic() - started >= 0.1
