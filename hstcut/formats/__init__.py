"""Reading files into arrays, and writing arrays to files."""
