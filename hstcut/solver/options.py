"""The names that `solve` accepts. Free of heavy imports, so that `--help` can list them."""

METHODS = ("hst", "expansion", "swap", "trws", "bp", "range-swap", "range-expansion")
PRESETS = ("fast", "balanced", "best", "paper")
ENGINES = ("native", "pymaxflow")

# Of a range move. Its network grows with this length, or with its square if the distance curves.
LONGEST_INTERVAL = 12
