"""The reading of stereo input into rectified pairs: views, layouts, cameras and ingest."""
