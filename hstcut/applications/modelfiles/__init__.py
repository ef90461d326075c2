"""UAI, OpenGM and .npz models."""
