"""TRW-S and BP, and their vector code."""
