"""Linepack's messages, as pydantic models. This package needs pydantic and nothing else."""

RELEASE = "0.4.0"
