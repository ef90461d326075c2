"""What every ingest of images shares.

The driver makes an index of paired frames (`indexer.py`). One function turns an entry of it into an
instance (`maker.py`), in any process. A plain ingest stores what that function gives, and a linked
store calls it when an instance is read (`linked.py`).
"""
