"""Which instance goes to which worker, and saving what comes back."""
