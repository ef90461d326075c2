"""The stages that lead from a pair to its disparity. `order.py` lists them in order."""
