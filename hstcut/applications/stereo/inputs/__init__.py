"""From what the user gave to rectified pairs: views, layouts, cameras and ingest."""
