"""The error that stops a whole run, as opposed to failing one instance."""


class RunError(RuntimeError):
    """The cluster or the storage let the run down. What was finished is kept and resumable."""
