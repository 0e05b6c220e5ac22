"""Edig@s 6.1, the format of nomination systems: a NOMINT in, and nominations, an ACKNOW and a NOMRES out."""
