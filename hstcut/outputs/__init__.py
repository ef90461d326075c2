"""What people get from a results store: files, a report, and comparisons."""
