"""Matching costs. `cost.py` defines their interface, and `named.py` lists them."""
