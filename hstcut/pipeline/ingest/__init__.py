"""Storing an index of frames: as links, or with the frames, which workers decode."""
