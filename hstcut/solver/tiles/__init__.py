"""One grid in parts, so that no process needs all of its costs."""
