"""What a rule service is made of: tables, handlers, and the guards that services share. Nothing here does I/O."""

RELEASE = "0.1.0"
