"""Daily and interruptible entry capacity (Mod 0365). It also answers for Users, ASEPs and parameters."""
