"""The task graph, broadcast, resume and clusters."""
