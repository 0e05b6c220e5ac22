"""The transporter's balancing incentive, shared among Users (Mod 0373: D3)."""
