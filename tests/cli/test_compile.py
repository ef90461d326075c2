from tests.forks import run_python

SCRIPT = """
import pkgutil, sys, hstcut
from hstcut.cli.main import app
from hstcut.solver.kernels.cache import KernelCache

app(["compile"], standalone_mode=False)
for module in pkgutil.walk_packages(hstcut.__path__, "hstcut."):
    __import__(module.name)
    for name, kernel in vars(sys.modules[module.name]).items():
        if isinstance(getattr(kernel, "_cache", None), KernelCache) and not kernel.signatures:
            print(kernel.py_func.__module__, name)
"""


def test_compile_leaves_out_no_kernel_that_python_calls():
    said, *left_out = run_python(SCRIPT).stdout.splitlines()
    assert said.startswith("The kernels are compiled") and left_out == []
