"""Input stores: reading anybody's, and writing our own."""
