"""The parts that every ingest of images shares.

The driver makes an index of paired frames (`indexer.py`). A maker turns an entry of the index into
an instance (`maker.py`), in any process. A plain ingest stores those instances, and a linked store
calls the maker when an instance is read (`linked.py`).
"""
