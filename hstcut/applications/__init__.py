"""What turns images and model files into problems, and labels back into answers."""
