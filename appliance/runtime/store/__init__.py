"""The box's data folder: one folder for each assessment, an index, and the outbox.

The folders are the truth. The index only makes them quick to search, and is rebuilt from them.
"""
