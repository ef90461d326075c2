"""A problem and its energy: graphs, distances and checks."""
