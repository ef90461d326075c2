"""The applications, which turn images and model files into problems, and labels into answers."""
