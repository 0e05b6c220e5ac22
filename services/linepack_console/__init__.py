"""The transporter's web console, over its own copy of all that was published. It applies no rule."""
