"""Problems that a user's own function poses."""
