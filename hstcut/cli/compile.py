"""`hstcut compile`."""

from hstcut.cli.printing import say


def compile() -> None:
    """Compile every kernel for this CPU now, as when building an image or a shared install."""
    from hstcut.pipeline.compile import compile_everything

    say(f"The kernels are compiled, and kept under {compile_everything()}")
