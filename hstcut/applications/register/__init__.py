"""Scene registration and optical flow."""
