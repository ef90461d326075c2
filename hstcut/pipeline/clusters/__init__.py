"""Where workers come from: this machine, a batch queue, or an existing scheduler."""
