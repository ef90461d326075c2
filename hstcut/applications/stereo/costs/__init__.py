"""Matching costs. `cost.py` is what each offers, and `named.py` lists them."""
