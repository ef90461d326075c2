"""The stages of which presets are made. Each owns its thresholds, and says when it applies."""
