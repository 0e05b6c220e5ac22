"""Energy balancing credit: indebtedness and cash calls (Mod 0474, X2.5)."""
