"""Problems given as plain arrays of costs, and the paper's synthetic ones."""
