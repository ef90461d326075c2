"""Files to and from arrays."""
