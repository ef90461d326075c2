"""Videos: listing their frames without decoding, decoding any one, and encoding stretches."""
