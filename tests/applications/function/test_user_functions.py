"""What identifies a user's function, and what travels with it."""

import pytest

from tests.forks import run_python

FILES = {
    "energy.py": "import costs.scaled\nfrom costs.model import Model\n"
    "def pose(x): return costs.scaled.twice(x) + Model().offset",
    "costs/__init__.py": "",
    "costs/scaled.py": "import deep\ndef twice(x): return 2 * deep.plus(x)",
    "costs/model.py": "class Model:\n    SIZE = 100\n"
    "    @property\n    def offset(self): return self.SIZE * 10",
    "deep.py": "def plus(x): return x + 3",
}
PACK = """
import pickle, sys
sys.dont_write_bytecode = True
from hstcut.applications.user_functions import user_function
function = user_function("energy:pose", "problem")
pickle.dump(function, open("../function", "wb"))
print(function.digest)
"""


def digest(folder, old="", new=""):
    (folder / "code/costs").mkdir(parents=True, exist_ok=True)
    for name, text in FILES.items():
        (folder / "code" / name).write_text(text.replace(old, new))
    ran = run_python(PACK, cwd=folder / "code")
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


@pytest.mark.parametrize("edit", [("2 *", "4 *"), ("+ 3", "+ 4"), ("100", "7"), ("* 10", "* 9")])
def test_an_edit_to_any_module_or_class_that_it_uses_changes_the_digest(tmp_path, edit):
    assert digest(tmp_path) != digest(tmp_path, *edit)


def test_a_comment_leaves_the_digest_alone(tmp_path):
    assert digest(tmp_path) == digest(tmp_path, "class Model:", "# A note.\nclass Model:")


def test_it_runs_where_none_of_its_modules_can_be_imported(tmp_path):
    digest(tmp_path)
    ran = run_python("import pickle; print(pickle.load(open('function', 'rb'))(1))", cwd=tmp_path)
    assert ran.stdout == "1008\n", ran.stderr
