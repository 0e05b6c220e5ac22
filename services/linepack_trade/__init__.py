"""Transfer and trade of monthly capacity between ASEPs (Mod 0169, TD IIC 1.1.7)."""
