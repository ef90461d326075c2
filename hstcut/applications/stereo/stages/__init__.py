"""The way from a pair to its disparity. `order.py` lists the stages from top to bottom."""
