"""Input stores: reading those of hstcut or of a user, and writing hstcut's."""
