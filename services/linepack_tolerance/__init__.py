"""Imbalance tolerance, its transfer, and cash-out (Mod 0373: E9, E10, F2)."""
