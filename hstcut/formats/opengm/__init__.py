"""OpenGM's HDF5 format, version 2.0."""
