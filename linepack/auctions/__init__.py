"""Trying a table of bids or plans in one auction at an interconnection point, with no server."""
