"""Single images and arrays: reading them, bringing them to 8 bits, and writing them."""
