"""Edig@s 6.1, the format of nomination systems: a NOMINT in, nominations and an ACKNOW out."""
