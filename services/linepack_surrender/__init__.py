"""Buying back firm capacity, matching offers with bids, and constraint compensation (Mod 0365)."""
